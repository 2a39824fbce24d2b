// What both pages use to read their data and to show text.

const DATA = JSON.parse(document.getElementById("data").textContent);

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const seconds = (time) => `${time.toFixed(2)} s`;
const capital = (word) => word[0].toUpperCase() + word.slice(1);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

// Strings become text nodes, so nothing from a mission or a log is ever read as markup.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function button(label, action) {
  const node = element("button", "", label);
  node.type = "button";
  node.addEventListener("click", action);
  return node;
}

function swatch(colour, hollow = false) {
  const node = element("span", hollow ? "swatch hollow" : "swatch");
  node.style.setProperty("--colour", colour);
  return node;
}

function fillList(id, texts) {
  byId(id).replaceChildren(...texts.map((text) => element("li", "", text)));
}

function vehicleNames(ids) {
  if (ids.length > 3) return counted(ids.length, "vehicle");
  return ids.length ? `vehicle${ids.length > 1 ? "s" : ""} ${ids.join(", ")}` : "";
}

function bytesOf(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes;
}

const unpack = (text) => new Float32Array(bytesOf(text).buffer);

// The page follows the system's light or dark, until this is pressed.
byId("theme").addEventListener("click", () => {
  const { dataset } = document.documentElement;
  const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = dark ? "light" : "dark";
});
