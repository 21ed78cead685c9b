const EVERY_MS = 5000;
const ANSWER_MS = 15_000;

/** Swaps in the page as the server renders it now, which keeps the scroll position and the focused link. */
async function refresh() {
  const response = await fetch(location.origin + location.pathname + location.search, {
    signal: AbortSignal.timeout(ANSWER_MS),
  });
  const fresh = new DOMParser().parseFromString(await response.text(), 'text/html');
  const [shown, main] = [document, fresh].map((page) => page.querySelector('main[data-live]'));
  if (!main) throw new Error('something else has answered');
  // A refresh would clear the selection of someone who is copying text.
  if (document.hasFocus() && !getSelection().isCollapsed) return;
  const focused = [...shown.querySelectorAll('a')].indexOf(document.activeElement);
  shown.replaceWith(main);
  main.querySelectorAll('a')[focused]?.focus({ preventScroll: true });
  document.title = fresh.title;
}

while (document.querySelector('main').dataset.live === 'true') {
  await new Promise((resolve) => setTimeout(resolve, EVERY_MS));
  document.querySelector('#stale').hidden = await refresh().then(
    () => true,
    () => false,
  );
}
