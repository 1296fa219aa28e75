// Sorts and searches the table of leads or of traits. Without scripts the page shows every row.
const table = document.querySelector("#leads, #traits");
const body = table.tBodies[0];
const headings = [...table.querySelectorAll("th")];
const [search, count, more] = ["search", "count", "more"].map((id) => document.getElementById(id));
const inRankOrder = [...body.rows].map((row) => {
  const cells = [...row.cells].map((cell) => cell.textContent.trim());
  return { row, cells, text: cells.join("\t").toLowerCase() };
});
const naturally = new Intl.Collator("en", { numeric: true }).compare;
let sorted = inRankOrder;
let shown = 25;

function show() {
  const wanted = search.value.trim().toLowerCase();
  const found = sorted.filter(({ text }) => text.includes(wanted));
  body.replaceChildren(...found.slice(0, shown).map(({ row }) => row));
  count.textContent = `${Math.min(shown, found.length)} of ${found.length} rows`;
  more.hidden = found.length <= shown;
}

function sortBy(heading, column) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const compare = heading.classList.contains("text") ? naturally : (a, b) => a - b;
  sorted = [...inRankOrder].sort((first, second) => {
    const [a, b] = [first.cells[column], second.cells[column]];
    return a && b ? sign * compare(a, b) : !a - !b; // empty cells come last
  });
  show();
}

headings.forEach((heading, column) => heading.addEventListener("click", () => sortBy(heading, column)));
search.addEventListener("input", show);
more.addEventListener("click", () => {
  shown *= 4;
  show();
});
show();
