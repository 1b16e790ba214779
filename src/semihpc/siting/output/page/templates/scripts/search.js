// The search above the map, for a given parcel or a candidate.
const MOST_FOUND = 8;
const searchable = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replace(/\s+/g, " ").trim();
const searchableNames = whenChanged((names) => names.map(searchable));

// The numbers of the names that hold every word, the shortest name first.
function findNames(allNames, text) {
  const [words, names] = [searchable(text).split(" "), searchableNames(allNames)];
  const found = indices(names).filter((number) => words.every((word) => names[number].includes(word)));
  const isExact = (number) => Number(names[number] === words.join(" "));
  return found.sort((a, b) => isExact(b) - isExact(a) || names[a].length - names[b].length || a - b);
}

// `describe` and `open` take the number of a name.
function offerSearch(names, describe, open) {
  function showFound(text) {
    const found = text.trim() ? findNames(names, text) : [];
    const lines = found.slice(0, MOST_FOUND).map((number) => {
      const button = element("button", "", describe(number));
      button.addEventListener("click", () => {
        showFound("");
        open(number);
      });
      return button;
    });
    if (found.length > MOST_FOUND) lines.push(element("p", "note", `And ${fixed(found.length - MOST_FOUND, 0)} more.`));
    if (text.trim() && !found.length) lines.push(element("p", "note", "None has such a name."));
    byId("found").replaceChildren(...lines);
  }
  byId("find").addEventListener("input", ({ target }) => showFound(target.value));
  byId("find").addEventListener(
    "keydown",
    ({ key }) => key === "Enter" && byId("found").querySelector("button")?.click(),
  );
}
