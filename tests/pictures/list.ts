import type { Page } from 'playwright-core';
import type { SampleAgent } from './sample-agent.ts';

export interface Picture {
  /** The picture is saved as `docs/<name>.png`. */
  name: string;
  /** Brings the browser's tab to what the picture shows, and waits until that is drawn. */
  show(page: Page, agent: SampleAgent): Promise<unknown>;
}

/** Every picture of the manual. To add one, add it here and run `npm run pictures -- <name>`. */
export const PICTURES: Picture[] = [
  { name: 'overview', show: (page, { webUrl }) => page.goto(webUrl) },
  { name: 'jobs', show: (page, { webUrl }) => page.goto(`${webUrl}/jobs`) },
  { name: 'shop', show: (page, { shopUrl }) => page.goto(shopUrl) },
  {
    name: 'checkout',
    async show(page, { shopUrl }) {
      await page.setViewportSize({ width: 1200, height: 900 });
      await page.goto(`${shopUrl}/skills/translate`);
      await page.getByRole('button', { name: 'Continue to payment' }).click();
      await page.waitForURL(/jobs/);
    },
  },
];
