import { NATIVE, STABLECOIN, symbolOf } from '@elisym-fleet/shared/assets';
import { Option } from 'commander';

export const NAME = 'the agent; may be left out when there is only one';
/** How an amount names its asset. */
export const MONEY_HINT = `0.01 is ${symbolOf(NATIVE)}, 2${STABLECOIN} is ${symbolOf(STABLECOIN)}`;
/** In the native coin. */
export const USUAL_AIRDROP = '1';

/** Collects the values of a flag that may repeat. */
export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function skillsOption(): Option {
  return new Option('--skills <dir>', 'the folder of skills').default('./skills');
}

export function sandboxOption(): Option {
  return new Option('--sandbox <kind>', 'what confines scripts; with none they have all of your rights')
    .choices(['bubblewrap', 'none'])
    .default('bubblewrap');
}
