const ANSWER_MS = 15_000;

/** The server says how much time is left, since the visitor's clock may be wrong. */
export function countDown(timer: HTMLElement): void {
  // Unlike `performance.now()`, this clock goes on while a phone sleeps.
  const end = Date.now() + Number(timer.dataset.leftMs);
  const ticking = setInterval(() => {
    const secs = Math.max(0, Math.floor((end - Date.now()) / 1000));
    timer.textContent = `${Math.floor(secs / 60)}:${String(secs % 60).padStart(2, '0')}`;
    if (!timer.isConnected) clearInterval(ticking);
  }, 500);
}

const regionsOf = (page: Document): HTMLElement[] => [...page.querySelectorAll<HTMLElement>('[data-region]')];
const refreshSecsOf = (page: Document): number => Number(page.querySelector('main')?.dataset.refreshSecs);

/** A region as the server wrote it, without the one part that differs at every reading. */
function contentOf(region: HTMLElement): string {
  const copy = region.cloneNode(true) as HTMLElement;
  copy.querySelector('[data-left-ms]')?.remove();
  return copy.outerHTML;
}

/** Waits that long, or until the visitor comes back, as from a wallet's app. */
function nextTurn(secs: number): Promise<void> {
  return new Promise((resolve) => {
    setTimeout(resolve, secs * 1000);
    document.onvisibilitychange = () => resolve();
  });
}

/**
 * Reads the page again for as long as it asks for that, and replaces only the regions that have changed. The others
 * keep their focus, their selection and what was typed. Call it before anything has changed the page.
 */
export async function keepFresh(enhance: (region: HTMLElement) => void): Promise<void> {
  const shown = regionsOf(document).map(contentOf);
  const stale = document.querySelector<HTMLElement>('[data-stale]');
  const announce = document.querySelector('[data-announce]');
  let secs = refreshSecsOf(document);

  async function refresh(): Promise<void> {
    const response = await fetch(location.origin + location.pathname, {
      headers: { Accept: 'text/html' },
      signal: AbortSignal.timeout(ANSWER_MS),
    });
    const fresh = new DOMParser().parseFromString(await response.text(), 'text/html');
    const regions = regionsOf(fresh);
    if (regions.length !== shown.length) throw new Error('something else has answered');
    regions.forEach((region, index) => {
      if (contentOf(region) === shown[index]) return;
      shown[index] = contentOf(region);
      regionsOf(document)[index]?.replaceWith(region);
      enhance(region);
    });
    if (announce && fresh.title !== document.title) announce.textContent = fresh.title;
    document.title = fresh.title;
    secs = refreshSecsOf(fresh);
  }

  while (secs && stale) {
    await nextTurn(secs);
    // A result counts as fetched once it is sent, so it is not asked for while nobody looks.
    if (document.hidden) continue;
    stale.hidden = await refresh().then(
      () => true,
      () => false,
    );
  }
}
