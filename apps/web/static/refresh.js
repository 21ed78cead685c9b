const EVERY_MS = 5000;
const ANSWER_MS = 15_000;
const NO_ANSWER = "The agent's web service does not answer, so this page is out of date.";
const NEW_PASSWORD = 'The password has changed, so this page is out of date. Reload it to give the new one.';

/** A form is never patched: a button that now does something else must be a new button. */
const isSameShell = (one, other) =>
  one.nodeType === Node.ELEMENT_NODE && one.tagName !== 'FORM' && one.cloneNode().isEqualNode(other.cloneNode());

/** Makes `shown` look like `fresh`. What has not changed is not touched, so it keeps its scroll, focus and typed text. */
function patch(shown, fresh) {
  const wanted = [...fresh.childNodes];
  const old = [...shown.childNodes];
  const equals = (node) => (other) => node.nodeType === Node.ELEMENT_NODE && node.isEqualNode(other);
  for (const [at, node] of wanted.entries()) {
    const twin = old[0]?.isEqualNode(node) ? 0 : old.findIndex(equals(node));
    if (twin >= 0) {
      for (const gone of old.splice(0, twin)) gone.remove();
      old.shift();
    } else if (!old[0] || wanted.slice(at + 1).some(equals(old[0]))) shown.insertBefore(node, old[0] ?? null);
    else if (isSameShell(old[0], node)) patch(old.shift(), node);
    else old.shift().replaceWith(node);
  }
  for (const gone of old) gone.remove();
}

/** Shows the page as the server renders it now. Returns why it cannot, if it cannot. */
async function refresh() {
  const response = await fetch(location.origin + location.pathname + location.search, {
    signal: AbortSignal.timeout(ANSWER_MS),
  });
  if (response.status === 401) return NEW_PASSWORD;
  if (response.status === 429) return 'Too many wrong passwords came from this address, so this page is out of date.';
  const fresh = new DOMParser().parseFromString(await response.text(), 'text/html');
  const [shown, main] = [document, fresh].map((page) => page.querySelector('main[data-live]'));
  if (!main) return NO_ANSWER;
  // A refresh may clear the selection of someone who is copying text.
  if (document.hasFocus() && !getSelection().isCollapsed) return '';
  patch(shown, main);
  shown.dataset.live = main.dataset.live;
  document.title = fresh.title;
  return '';
}

const stale = document.querySelector('#stale');
// Asking again with the old password would only count as guessing.
while (document.querySelector('main').dataset.live === 'true' && stale.textContent !== NEW_PASSWORD) {
  await new Promise((resolve) => setTimeout(resolve, EVERY_MS));
  const problem = await refresh().catch(() => NO_ANSWER);
  if (stale.textContent !== problem) stale.textContent = problem;
  stale.hidden = !problem;
}
