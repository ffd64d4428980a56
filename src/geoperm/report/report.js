// Search, sort and page the hits. Cells are set as text, never as markup.
const PAGE = 25;
const headers = [...element("table").tHead.rows[0].cells];
const keys = [...headers.map((header) => header.dataset.key), "unit", "gene"];
const rows = embedded("rows").map((cells) => Object.fromEntries(cells.map((cell, k) => [keys[k], cell])));
const collator = new Intl.Collator("en", { numeric: true });
let matching = rows;
let first = 0;

function draw() {
  const page = matching.slice(first, first + PAGE);
  const body = element("table").tBodies[0];
  body.replaceChildren();
  for (const row of page) {
    const line = body.insertRow();
    line.insertCell().append(Object.assign(tag("button", row.trait), { title: row.trait }));
    for (const { hidden, dataset: { key } } of headers.slice(1)) {
      Object.assign(line.insertCell(), { hidden, textContent: format(row[key], key) }).dataset.key = key;
    }
    line.addEventListener("click", () => show(row, matching));
  }
  element("shown").textContent = page.length
    ? `${first + 1} to ${first + page.length} of ${matching.length}`
    : "No match";
  element("previous").disabled = first === 0;
  element("next").disabled = first + PAGE >= matching.length;
}

function search() {
  const words = element("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const has = (row, word) => Object.values(row).some((cell) => typeof cell === "string" && cell.toLowerCase().includes(word));
  matching = rows.filter((row) => words.every((word) => has(row, word)));
  first = 0;
  draw();
}

function sortBy(column) {
  const sign = headers[column].ariaSort === "ascending" ? -1 : 1;
  headers.forEach((header) => (header.ariaSort = null));
  headers[column].ariaSort = sign > 0 ? "ascending" : "descending";
  rows.sort(({ [keys[column]]: a }, { [keys[column]]: b }) => {
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
  });
  search();
}

function turn(step) {
  first += step;
  draw();
}

headers.forEach((header, column) => header.addEventListener("click", () => sortBy(column)));
element("search").addEventListener("input", search);
element("previous").addEventListener("click", () => turn(-PAGE));
element("next").addEventListener("click", () => turn(PAGE));
draw();
const [best] = rows;
showBest(best);
addEventListener("resize", () => showBest(best));
if (element("map")) startMap(rows);
