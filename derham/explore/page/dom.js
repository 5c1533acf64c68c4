// Elements, messages and requests. Text from the server only ever becomes a text node.

export const $ = (id) => document.getElementById(id);

export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Replace an element's children. The one with the focus hands it to its successor of the same id. */
export function fill(id, children) {
  const focused = $(id).contains(document.activeElement) && document.activeElement.id;
  $(id).replaceChildren(...children);
  if (focused) $(focused)?.focus();
}

let fading;

export function say(text, isError = false) {
  const message = $("message");
  (document.querySelector("dialog[open]") ?? document.body).append(message); // a dialog would cover it
  Object.assign(message, { textContent: text.charAt(0).toUpperCase() + text.slice(1), className: isError ? "error" : "" });
  clearTimeout(fading);
  fading = setTimeout(() => (message.textContent = ""), 3000 + 80 * text.length);
}

export async function post(request) {
  const response = await fetch("ask", { method: "POST", body: JSON.stringify(request) }).catch(() => {
    throw new Error("derham has stopped. Its terminal says where any unsaved edits are kept.");
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

let last = Promise.resolve();
let pending = 0;
const newest = new Map();

/** Run jobs one after another. Of those that wait under one `kind`, only the newest runs. A failure is shown. */
export function inTurn(job, kind) {
  newest.set(kind, job);
  pending += 1;
  document.body.dataset.pending = pending;
  last = last.then(async () => {
    const slow = setTimeout(() => document.body.classList.add("busy"), 300);
    try {
      return kind && newest.get(kind) !== job ? undefined : await job();
    } catch (error) {
      say(error.message ?? "Something failed to load.", true);
    } finally {
      clearTimeout(slow);
      document.body.classList.remove("busy");
      document.body.dataset.pending = --pending;
    }
  });
  return last;
}

export function offer(blob, name) {
  const link = make("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
