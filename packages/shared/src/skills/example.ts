import { stat } from 'node:fs/promises';
import { isJsonObject } from '../protocol/index.ts';
import type { Fields } from './fields.ts';
import type { FrontMatter } from './front-matter.ts';
import { findInside } from './inside.ts';
import type { Report } from './modes.ts';
import { jsonAt } from './params.ts';
import { quoteInput, withTextAsParams } from './quote.ts';
import type { Skill } from './skill.ts';

/** The skill's example, which must pass the schema and have a price, as a customer's request must. */
export async function exampleOf(
  skill: Skill,
  fields: Fields,
  frontMatter: FrontMatter,
  report: Report,
): Promise<Skill['example']> {
  const key = (['example_params', 'example', 'example_file'] as const).find((each) => fields[each] !== undefined);
  if (!key) return undefined;
  const found = fields.example_file === undefined ? undefined : await findInside(skill.folder, fields.example_file);
  if (found && !('file' in found)) {
    report('error', ['example_file'], found.fault);
    return undefined;
  }
  const text = fields.example ?? '';
  const lacksSchema = fields.params_schema && !skill.paramsSchema;
  // A schema that did not load has had its error.
  if (lacksSchema || !(skill.paramsSchema || skill.pricing || fields.example_params))
    return { text, file: found?.file };
  const params = jsonAt(frontMatter, 'example_params');
  const attachment = found && { size: (await stat(found.file)).size };
  const given = withTextAsParams({ text, attachment, params: isJsonObject(params) ? params : undefined }, skill);
  const quote = quoteInput(skill, skill.takesInput ? given : { ...given, text: '', attachment: undefined });
  if ('price' in quote)
    return { text: quote.input.text, params: quote.input.params, file: found?.file, price: quote.price };
  const advice = quote.reason === 'params' && !given.params ? '; give its params in example_params' : '';
  report('error', [key], `would be refused: ${quote.text}${advice}`);
  return undefined;
}
