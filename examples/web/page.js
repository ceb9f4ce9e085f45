// The search page. All that comes from the server enters the page as text nodes, never as HTML.

const $ = (id) => document.getElementById(id);
const box = $("query");
const suggestions = $("suggestions");

// The state is also the page's address and the request: q, caller, sort, page and f.COLUMN.
const state = new URLSearchParams(location.search);

// Makes an element. append() turns a child that is a string into a text node.
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Requests

const latest = new Map();
let pause; // the timer that searches once typing stops

// Fetches an answer and shows it, unless a newer request for that path has been made meanwhile.
// Otherwise a slow answer could put one caller's results under another caller's name.
async function request(path, show, fail) {
  latest.get(path)?.abort();
  const controller = new AbortController();
  latest.set(path, controller);
  try {
    const response = await fetch(`${path}?${state}`, { signal: controller.signal });
    const answer = await response.json();
    if (!response.ok) throw new Error(answer.error);
    if (!controller.signal.aborted) show(answer);
  } catch (error) {
    if (controller.signal.aborted) return;
    fail(error instanceof TypeError ? "The server does not answer." : error.message);
  }
}

function showError(message) {
  $("error").replaceChildren(message, " ", element("a", { href: "/" }, "Start again"));
  $("error").hidden = false;
}

function search() {
  clearTimeout(pause);
  $("error").hidden = true;
  $("results").ariaBusy = "true";
  request("/search", showResults, (message) => {
    showError(message);
    $("results").hidden = true;
    $("principals").replaceChildren();
  });
}

// Sets one part of the state, or removes it if the value is null, and searches again.
function change(name, value) {
  state.delete("page");
  if (value === null) state.delete(name);
  else state.set(name, value);
  closeSuggestions();
  search();
}

// Results

const code = (text) => element("code", {}, text);
const marked = (parts) => parts.map((part, i) => (i % 2 ? element("mark", {}, part) : part));
const chain = (lead, steps) => steps.flatMap((step, i) => [i ? " → " : lead, code(step)]);

function hitItem(hit) {
  const { rule, folders, memberships } = hit.why;
  const details = hit.details.map(([name, value]) =>
    element("span", {}, `${name} `, element("b", {}, value)));
  return element("li", {},
    element("h2", {}, ...marked(hit.title)),
    element("p", { className: "excerpt" }, ...marked(hit.excerpt)),
    element("div", { className: "facts" },
      element("p", { className: "details" }, ...details),
      element("p", { className: "why" }, "Allowed by ", code(rule),
        ...chain(" in the folder ", folders), ...chain(", through ", memberships))));
}

function facetGroup([column, values]) {
  const name = `f.${column}`;
  const chosen = state.get(name);

  // A filter that leaves no results must still be there to be switched off.
  if (chosen !== null && !values.length) values = [{ value: chosen, count: 0 }];
  if (!values.length) return "";
  return element("div", { role: "group", ariaLabel: column },
    element("h2", {}, column),
    ...values.map(({ value, count }) => element("button", {
      id: `facet:${encodeURIComponent(column)}:${encodeURIComponent(value)}`,
      ariaPressed: String(value === chosen),
      onclick: () => change(name, value === chosen ? null : value),
    }, element("span", {}, value.trim() || "(blank)"), element("small", {}, count))));
}

function showResults(answer) {
  const { total, corrected, page, pages, hidden } = answer;
  if (page > 1 && page > pages) return change("page", pages || null);
  history.replaceState(null, "", `?${state}`);

  $("principals").replaceChildren(
    ...(answer.principals ? ["This caller is ", code(answer.principals)] : ["Not signed in"]),
    ...(hidden.length ? [" and may not read ", code(hidden.join(", "))] : []));
  $("summary").replaceChildren(
    ...(corrected ? ["Showing results for ", element("strong", {}, corrected), " · "] : []),
    total ? `${total.toLocaleString("en")} ${total === 1 ? "result" : "results"}`
      : "Nothing that this caller may read matches.");
  $("hits").replaceChildren(...answer.hits.map(hitItem));

  // The facets' buttons are made anew, so the keyboard's focus has to be put back.
  const focused = document.activeElement.id;
  $("facets").replaceChildren(...answer.facets.map(facetGroup));
  if (focused.startsWith("facet:")) $(focused)?.focus();

  $("pager").hidden = pages < 2;
  $("position").textContent = `Page ${page} of ${pages}`;
  for (const [button, target] of [[$("previous"), page - 1], [$("next"), page + 1]]) {
    button.disabled = target < 1 || target > pages;
    button.onclick = () => {
      change("page", target);
      scrollTo(0, 0);
    };
  }
  $("results").hidden = false;
  $("results").ariaBusy = "false";
}

// Suggestions. The focus stays in the box, and aria-activedescendant names the selected one.

let selected = -1;

function select(index) {
  selected = index;
  [...suggestions.children].forEach((option, i) => (option.ariaSelected = String(i === index)));
  if (index < 0) box.removeAttribute("aria-activedescendant");
  else box.setAttribute("aria-activedescendant", suggestions.children[index].id);
}

function showSuggestions(rows) {
  suggestions.replaceChildren(...rows.map(([text, count], i) => element("li", {
    id: `suggestion-${i}`,
    role: "option",
    onclick: () => {
      // The space tells acl_query that the last word is complete.
      box.value = `${text} `;
      change("q", box.value);
    },
  }, element("span", {}, text), element("small", {}, count))));
  suggestions.hidden = !rows.length;
  box.ariaExpanded = String(rows.length > 0);
  select(-1);
}

function closeSuggestions() {
  latest.get("/suggest")?.abort();
  showSuggestions([]);
}

function suggest() {
  if (/\S$/.test(box.value)) request("/suggest", showSuggestions, showError);
  else closeSuggestions();
}

box.oninput = () => {
  state.set("q", box.value);
  state.delete("page");
  select(-1);
  $("results").ariaBusy = "true";
  latest.get("/search")?.abort();
  clearTimeout(pause);
  pause = setTimeout(search, 80);
  suggest();
};

box.onkeydown = (event) => {
  if (event.isComposing) return;
  const count = suggestions.children.length;
  if (event.key === "ArrowDown" && !count) suggest();
  else if (event.key === "ArrowDown") select((selected + 1) % count);
  else if (event.key === "ArrowUp" && count) select((selected < 1 ? count : selected) - 1);
  else if (event.key === "Enter" && selected >= 0) suggestions.children[selected].click();
  else if (event.key === "Enter" || (event.key === "Escape" && count)) closeSuggestions();
  else return;
  event.preventDefault();
};
box.onblur = closeSuggestions;

// A click would otherwise take the focus from the box, and close the list before it lands.
suggestions.onmousedown = (event) => event.preventDefault();

// Start

function callerLabel(caller) {
  const kind = { u: "", g: "group ", r: "role " }[caller[0]];
  return caller ? kind + caller.slice(2) : "(anonymous)";
}

function sortLabel(sort) {
  if (sort === "-_score") return "best match";
  return sort.startsWith("-") ? `${sort.slice(1)}, descending` : `${sort}, ascending`;
}

function fillMenu(name, values, label) {
  $(name).replaceChildren(...values.map((value) => new Option(label(value), value)));
  $(name).value = state.get(name) ?? values[0];
  $(name).onchange = () => change(name, $(name).value);
}

box.value = state.get("q") ?? "";
request("/settings", (settings) => {
  fillMenu("caller", settings.callers, callerLabel);
  fillMenu("sort", settings.sorts, sortLabel);
  search();
}, showError);
