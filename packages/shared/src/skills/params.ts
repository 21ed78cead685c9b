import { valueAt } from '../documents/index.ts';
import { describeError } from '../log/index.ts';
import type { FrontMatter } from './front-matter.ts';
import type { Report } from './modes.ts';
import { SchemaFault } from './params-schema.ts';
import type { Skill } from './skill.ts';

/** A field of the front matter as plain JSON, with its numbers and switches as such. */
export const jsonAt = (frontMatter: FrontMatter, key: string): unknown =>
  JSON.parse(JSON.stringify(valueAt(frontMatter.typedData(), [key]) ?? null));

/** The schema and its check. Undefined once an error has been reported. */
export async function loadParamsSchema(
  written: unknown,
  report: Report,
): Promise<Pick<Skill, 'paramsSchema' | 'checkParams'> | undefined> {
  const { compileParamsSchema } = await import('./params-check.ts');
  try {
    return compileParamsSchema(written, (path, message) => report('warning', ['params_schema', ...path], message));
  } catch (error) {
    if (error instanceof SchemaFault) report('error', ['params_schema', ...error.path], error.message);
    else report('error', ['params_schema'], `is not valid: ${describeError(error)}`);
    return undefined;
  }
}
