"""One colour a satellite, the same in every output. Large fleets repeat them."""

# Neighbours differ in lightness as well as in hue, since neighbours in a train hand over to each other.
SATELLITE_COLOURS = (
    *("#1f5fa8", "#e69f00", "#00795c", "#d98bb8", "#5b3f9e", "#56b4e9", "#b8480f", "#8fb339"),
    *("#8c2155", "#3fbfae", "#6b4f2a", "#a99be0", "#0b4f5c", "#f0835c", "#4d6b1f", "#c9b037"),
)


def satellite_rgba(index: int) -> list[int]:
    return [*bytes.fromhex(SATELLITE_COLOURS[index % len(SATELLITE_COLOURS)][1:]), 255]
