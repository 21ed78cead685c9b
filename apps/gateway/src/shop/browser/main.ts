import { checkFileSize, showPrice } from './form.ts';
import { countDown, keepFresh } from './live.ts';
import { offerWallets } from './wallets.ts';

/* Every page works without this script. It adds what only a script can do. */

function offerCopy(button: HTMLElement): void {
  // Browsers give the clipboard only to pages that came over TLS or from loopback.
  button.hidden = !isSecureContext;
  button.addEventListener('click', async () => {
    await navigator.clipboard.writeText(button.dataset.copy ?? '');
    button.textContent = 'Copied';
  });
}

function offerPrint(button: HTMLElement): void {
  button.hidden = false;
  button.addEventListener('click', () => print());
}

function enhance(part: ParentNode): void {
  part.querySelectorAll<HTMLFormElement>('form[data-price-url]').forEach(showPrice);
  part.querySelectorAll<HTMLInputElement>('input[data-max-bytes]').forEach(checkFileSize);
  part.querySelectorAll<HTMLElement>('[data-left-ms]').forEach(countDown);
  part.querySelectorAll<HTMLElement>('[data-wallets]').forEach(offerWallets);
  part.querySelectorAll<HTMLElement>('[data-copy]').forEach(offerCopy);
  part.querySelectorAll<HTMLElement>('[data-print]').forEach(offerPrint);
}

void keepFresh(enhance);
enhance(document);
