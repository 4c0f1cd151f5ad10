// Each answer from Python draws the widget anew. What the reader was doing must outlast that.

/**
 * Return the element that stands for one of before the last drawing.
 * @param {HTMLElement} frame
 * @param {string | null | undefined} key
 */
export function keyed(frame, key) {
  const found = frame.querySelector(`[data-key="${CSS.escape(key ?? "")}"]`);
  return found instanceof HTMLElement ? found : null;
}

/**
 * Return the boxes that scroll sideways, by their section's title and their position in it.
 * @param {HTMLElement} frame
 */
function scrollers(frame) {
  return [...frame.querySelectorAll("section")].flatMap((section) =>
    [...section.querySelectorAll(".scroll")].map((box, at) => ({
      name: `${section.querySelector("h2")?.textContent} ${at}`,
      box,
    })),
  );
}

/**
 * Note what is typed, ticked, scrolled and focused, and return the function that puts it back.
 * @param {HTMLElement} frame
 * @param {HTMLElement} root The part of it that scrolls up and down.
 * @param {Element | null} focused
 */
export function held(frame, root, focused) {
  const unsent = [...frame.querySelectorAll("input")].filter(
    (field) => field.checked || (field.type === "text" && field.value !== field.defaultValue),
  );
  const lefts = new Map(scrollers(frame).map(({ name, box }) => [name, box.scrollLeft]));
  const [top, height] = [root.scrollTop, focused?.getBoundingClientRect().top ?? 0];
  const isInPage = root.contains(focused);
  return () => {
    root.scrollTop = top;
    for (const { name, box } of scrollers(frame)) box.scrollLeft = lefts.get(name) ?? 0;
    for (const { dataset, value, checked } of unsent) {
      Object.assign(keyed(frame, dataset.key) ?? {}, { value, checked });
    }
    const again = keyed(frame, focused?.getAttribute("data-key"));
    if (!again) return;
    again.focus({ preventScroll: true });
    if (isInPage) root.scrollTop += again.getBoundingClientRect().top - height;
    if (again instanceof HTMLInputElement && focused instanceof HTMLInputElement) {
      const { selectionStart: start, selectionEnd: end, value } = focused;
      if (start === 0 && end === value.length) again.select();
      else if (start !== null) again.setSelectionRange(start, end);
    }
  };
}
