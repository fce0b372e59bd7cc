// What all reports share. The scripts are joined into one, which ends by calling start().

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

const NARROW_PX = 700; // as in report.css
const isNarrow = () => document.querySelector("main").offsetWidth <= NARROW_PX;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const button = (label, onclick, title = "") =>
  element("button", { type: "button", onclick, title, ariaLabel: title || null }, label);

function keepDrawn(draw) {
  const page = document.querySelector("main");
  let drawnAt;
  const redraw = () => {
    if (page.clientWidth === drawnAt) return;
    drawnAt = page.clientWidth;
    draw();
    drawTables();
  };
  const printing = (on) => () => {
    document.body.classList.toggle("printing", on);
    redraw();
  };
  let waiting;
  addEventListener("resize", () => {
    clearTimeout(waiting);
    waiting = setTimeout(redraw, 150);
  });
  addEventListener("beforeprint", printing(true));
  addEventListener("afterprint", printing(false));
  redraw();
}

// The reader's choices are kept in the browser's history, so that Back, Forward and Reload bring back all of them.
const remember = (choices) => history.replaceState(choices, "");

function choosingLink(href, choice, text) {
  const link = element("a", { href }, text);
  link.dataset.choose = choice;
  return link;
}

// `restore` takes what was remembered, and `choose` the data-choose of a link, which is a step that Back undoes.
function followHistory(restore, choose) {
  let before = null;
  addEventListener("popstate", ({ state }) => (state === null ? remember(before) : restore(state)));
  addEventListener("click", (event) => {
    before = history.state;
    const link = event.target.closest("a[data-choose]");
    if (!link) return;
    event.preventDefault();
    history.pushState(before, "");
    choose(Number(link.dataset.choose));
    document.querySelector(link.hash).scrollIntoView();
  });
}
