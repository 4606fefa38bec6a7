// The only way in which anything gets into the page. A string always becomes a text node, never markup.
export type Child = Node | string | false | undefined | readonly Child[];
type Attributes = Readonly<Record<string, string | number | boolean | undefined>>;

function nodesOf(child: Child): Node[] {
  if (child === false || child === undefined) return [];
  if (typeof child === "string") return [document.createTextNode(child)];
  return child instanceof Node ? [child] : child.flatMap(nodesOf);
}

function setAttribute(element: Element, name: string, value: string): void {
  // The content security policy refuses the attribute, but not the property.
  if (name === "style") (element as HTMLElement).style.cssText = value;
  else element.setAttribute(name, value);
}

function fill<E extends Element>(element: E, attributes: Attributes, children: Child): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) setAttribute(element, name, value === true ? "" : String(value));
  }
  element.append(...nodesOf(children));
  return element;
}

export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function button(label: Child, onClick: () => void, attributes: Attributes = {}): HTMLButtonElement {
  return Object.assign(h("button", { type: "button", ...attributes }, label), { onclick: onClick });
}

/** Makes `parent` hold what is given, changing only what differs, so that focus, selection and scrolling survive. */
export function patch(parent: Element, ...children: Child[]): void {
  const wanted = nodesOf(children);
  const present = [...parent.childNodes];
  for (const extra of present.slice(wanted.length)) extra.remove();
  wanted.forEach((next, index) => {
    const old = present[index];
    if (old === next) return;
    if (!old) parent.append(next);
    else if (old.nodeName !== next.nodeName) old.replaceWith(next);
    else if (old instanceof Element && next instanceof Element) patchElement(old, next);
    else if (old.nodeValue !== next.nodeValue) old.nodeValue = next.nodeValue;
  });
}

function patchElement(old: Element, next: Element): void {
  for (const name of old.getAttributeNames()) if (!next.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of next.attributes) if (old.getAttribute(name) !== value) setAttribute(old, name, value);
  patch(old, [...next.childNodes]);
}
