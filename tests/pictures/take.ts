import { fileURLToPath } from 'node:url';
import { launchChromium } from '../support/browser.ts';
import { PICTURES } from './list.ts';
import { startSampleAgent } from './sample-agent.ts';

const VIEWPORT = { width: 1200, height: 764 };

/** Saves the pictures with these names in docs/, or all of them when no name is given. */
export async function takePictures(names: string[]): Promise<void> {
  const known = PICTURES.map(({ name }) => name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown) throw new Error(`there is no picture "${unknown}"; choose from ${known.join(', ')}`);

  const cleanUp: (() => unknown)[] = [];
  try {
    const browser = await launchChromium();
    cleanUp.push(() => browser.close());
    const agent = await startSampleAgent(cleanUp);
    for (const { name, show } of PICTURES.filter(({ name }) => names.length === 0 || names.includes(name))) {
      const page = await browser.newPage({ viewport: VIEWPORT, colorScheme: 'light' });
      await show(page, agent);
      await page.screenshot({ path: fileURLToPath(new URL(`../../docs/${name}.png`, import.meta.url)) });
      await page.close();
      console.log(`docs/${name}.png`);
    }
  } finally {
    for (const stop of cleanUp.reverse()) await stop();
  }
}
