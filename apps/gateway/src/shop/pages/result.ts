import { modelWorkOf, type Skill } from '@elisym-fleet/shared/skills';
import { html } from 'hono/html';
import type { JobJson } from '../../jobs/job-json.ts';
import type { Markup } from './layout.ts';
import { markdown, plainText } from './markdown.ts';

/**
 * Formats that cannot run. Files are served as `application/octet-stream`, in which a browser's `img` recognises only
 * such formats, and never SVG, whatever the file claims to be.
 */
const PICTURE = /^image\/(png|jpeg|gif|webp|avif)$/;
const SHOWN_CHARACTERS = 200_000;

/** A model writes Markdown. A script's output is shown as it is, unless its skill says that it is Markdown. */
const writesMarkdown = (skill: Skill | undefined): boolean =>
  skill !== undefined && (modelWorkOf(skill) !== undefined || skill.outputMime === 'text/markdown');

export function result({ url, result: text = '', files = [] }: JobJson, skill: Skill | undefined): Markup {
  const shown = text.slice(0, SHOWN_CHARACTERS);
  const items = files.map(
    (file) => html`<li>
      ${PICTURE.test(file.mime) && html`<img src="${file.url}" alt="The picture ${file.name}">`}
      <div class="row"><span>${file.name}</span><a class="button quiet" href="${file.url}" aria-label="Download ${file.name}">Download</a></div>
    </li>`,
  );
  return html`<h2>Result</h2>
    ${writesMarkdown(skill) ? markdown(shown) : plainText(shown)}
    ${shown.length < text.length && html`<p class="hint">This is only its start. The download has all of it.</p>`}
    ${items.length > 0 && html`<ul class="files">${items}</ul>`}
    ${text ? html`<a class="button quiet" href="${url}/result.txt">Download the text</a>` : items.length === 0 && html`<p>The result is empty.</p>`}
    <p class="hint">Save what you need, since the shop does not keep results for ever.</p>`;
}
