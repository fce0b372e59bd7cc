// Long lists a page at a time, which is what keeps a large report responsive; and tables that fit the screen.

const MOST_ROWS = 300;
const TABLE_ROWS = { wide: 15, narrow: 5 }; // about a screenful

// Items have a `name` to search in. `draw` is told whether a search has just changed them.
class Pager {
  constructor(controls, prompt, size, draw) {
    Object.assign(this, { controls, size, draw, page: 0, showsAll: false });
    this.search = element("input", { type: "search", placeholder: prompt, ariaLabel: prompt });
    this.search.oninput = () => this.turnTo(0, true);
    this.back = button("‹", () => this.turnTo(this.page - 1), "Previous page");
    this.label = element("output");
    this.forward = button("›", () => this.turnTo(this.page + 1), "Next page");
    this.all = button("", () => {
      this.showsAll = !this.showsAll;
      this.turnTo(0);
    });
    controls.append(this.search, this.back, this.label, this.forward, this.all);
  }

  get rows() {
    return this.showsAll ? MOST_ROWS : this.size;
  }

  get shown() {
    return this.found.slice(this.page * this.rows, (this.page + 1) * this.rows);
  }

  // Without drawing.
  hold(items, page = 0) {
    const words = this.search.value.toLowerCase().split(/\s+/);
    const matches = (name) => words.every((word) => name.includes(word));
    Object.assign(this, { items, found: items.filter((item) => matches(item.name.toLowerCase())) });
    const total = this.found.length;
    this.page = page * this.rows < total ? page : 0;
    const first = this.page * this.rows;
    const last = first + this.shown.length;
    this.controls.hidden = items.length <= this.size && !this.search.value;
    this.label.value = total ? `${numberText(first + 1)}–${numberText(last)} of ${numberText(total)}` : "No match";
    this.back.disabled = first === 0;
    this.forward.disabled = last >= total;
    this.all.textContent = this.showsAll ? "Show pages" : total > MOST_ROWS ? `Show ${MOST_ROWS}` : "Show all";
    return this;
  }

  turnTo(page, isSearch = false) {
    this.hold(this.items, page);
    this.draw(isSearch);
  }

  reveal(item) {
    if (!this.found.includes(item)) this.search.value = "";
    this.hold(this.items);
    this.turnTo(Math.floor(this.found.indexOf(item) / this.rows));
  }
}

const cell = (className, ...content) => element("td", { className }, ...content);
const collator = new Intl.Collator("en", { numeric: true });
const isNumber = (text) => text.trim() !== "" && !Number.isNaN(Number(text));
const compare = (one, other) => (isNumber(one) && isNumber(other) ? one - other : collator.compare(one, other));

// It starts with the rows of the HTML. Those that a script fills in are made by `rowOf`, as they are shown.
class Table {
  constructor(table, rowOf = (item) => item.row) {
    Object.assign(this, { table, rowOf, headings: [...table.tHead.rows[0].cells] });
    table.paged = this;
    const controls = element("div", { className: "controls" });
    table.parentElement.before(controls);
    this.pager = new Pager(controls, "Search the table", TABLE_ROWS.wide, () => this.draw());
    const textOf = (row) => [...row.cells].map((each) => each.textContent).join(" ");
    this.pager.hold([...table.tBodies[0].rows].map((row) => ({ row, name: textOf(row) })));
    this.headings.forEach((heading, column) => {
      if (heading.querySelector("button")) heading.onclick = () => this.sortBy(heading, column);
    });
  }

  fill(items) {
    this.pager.hold(items);
    this.draw();
  }

  sortBy(heading, column) {
    const descending = heading.ariaSort ? heading.ariaSort === "ascending" : heading.classList.contains("number");
    for (const other of this.headings) other.ariaSort = null;
    heading.ariaSort = descending ? "descending" : "ascending";
    const keyOf = ({ row }) => row.cells[column]?.dataset.sort;
    const sorted = this.pager.items
      .filter((item) => keyOf(item) !== undefined)
      .sort((one, other) => compare(keyOf(one), keyOf(other)) * (descending ? -1 : 1));
    this.fill([...sorted, ...this.pager.items.filter((item) => keyOf(item) === undefined)]);
  }

  draw() {
    const { table, pager } = this;
    const isPrinting = document.body.classList.contains("printing");
    pager.size = isPrinting ? MOST_ROWS : isNarrow() ? TABLE_ROWS.narrow : TABLE_ROWS.wide;
    table.tBodies[0].replaceChildren(...pager.hold(pager.items, pager.page).shown.map(this.rowOf));
    if (table.matches(".searched")) pager.controls.hidden = false;
    for (const each of table.querySelectorAll("td:not([colspan])")) each.dataset.label = this.headings[each.cellIndex].textContent;
    // On a phone or on paper, one that is too wide stacks each row's cells under their headings.
    table.classList.remove("stacked");
    table.classList.toggle("stacked", (isPrinting || isNarrow()) && table.offsetWidth > table.parentElement.clientWidth);
  }
}

function drawTables() {
  for (const table of document.querySelectorAll("table")) (table.paged ?? new Table(table)).draw();
}
