import { STABLECOIN, symbolOf } from '@elisym-fleet/shared/assets';
import { type Command, Option } from 'commander';

export function declareDemo(program: Command): void {
  program
    .command('demo')
    .description('sell one job on a local relay and chain, and show each step')
    .argument('[text...]', "the job's input; a sample by default")
    .option('--skill <name>', 'the bundled skill to hire', 'summarize')
    .option('--input-file <file>', 'read the input from a file; a long or binary one is attached')
    .option('--output-file <file>', 'save the result as this file')
    .option('--x402', `sell it over HTTP, for ${symbolOf(STABLECOIN)}`)
    .addOption(
      new Option('--shop', 'open a shop in which you buy with your browser, and keep it open').conflicts([
        'x402',
        'inputFile',
        'outputFile',
      ]),
    )
    .option('--keep', 'stay up after the job, as the demo does on a terminal')
    .action(async (words, options) => (await import('./demo.ts')).demo(words, options));
}
