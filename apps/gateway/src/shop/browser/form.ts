const TYPING_PAUSE_MS = 400;

/** Stops a file that is too large before it is uploaded. */
export function checkFileSize(input: HTMLInputElement): void {
  input.addEventListener('change', () => {
    const isTooLarge = (input.files?.[0]?.size ?? 0) > Number(input.dataset.maxBytes);
    input.setCustomValidity(isTooLarge ? 'This file is too large for this skill.' : '');
    input.reportValidity();
  });
}

/** Asks the shop what the form would cost as it stands, whenever it changes. */
export function showPrice(form: HTMLFormElement): void {
  const [output, note] = [form.querySelector('output'), form.querySelector('[data-price-note]')];
  if (!output || !note) return;
  const unknown = { price: output.textContent, note: note.textContent };
  let latest = new AbortController();

  const ask = async (signal: AbortSignal): Promise<void> => {
    const body = new FormData(form);
    const file = body.get('file');
    body.delete('file');
    const url = `${form.dataset.priceUrl}?bytes=${file instanceof File ? file.size : 0}`;
    const answer: typeof unknown = await fetch(url, { method: 'POST', body, signal })
      .then((response) => (response.ok ? response.json() : unknown))
      .catch(() => unknown);
    if (signal.aborted) return;
    output.textContent = answer.price;
    note.textContent = answer.note;
  };

  form.addEventListener('input', () => {
    latest.abort();
    latest = new AbortController();
    const { signal } = latest;
    setTimeout(() => ask(signal), TYPING_PAUSE_MS);
  });
  if (form.querySelector('textarea')?.value) void ask(latest.signal);
}
