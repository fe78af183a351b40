// Making and finding elements. Text from the modem only ever becomes text nodes.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** @param {string} id */
export function find(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element;
}

/** @param {string} id A button or a fieldset. @param {boolean} isEnabled */
export function enable(id, isEnabled) {
  find(id).toggleAttribute("disabled", !isEnabled);
}

/**
 * Leaves unchanged text alone, so that it can be selected.
 * @param {Element} element
 * @param {string} text
 */
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * Fills `parent` anew whenever `key` differs from the last one.
 * @param {HTMLElement} parent
 * @param {unknown} key
 * @param {() => (Node | string)[]} children
 */
export function rebuild(parent, key, children) {
  const text = JSON.stringify(key);
  if (keys.get(parent) !== text) parent.replaceChildren(...children());
  keys.set(parent, text);
}

/** @type {WeakMap<HTMLElement, string>} */
const keys = new WeakMap();
