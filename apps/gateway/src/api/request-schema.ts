import type { Settings } from '@elisym-fleet/shared/config';
import { formatPriceRange, formatRates, type JsonSchema, needsFile, propertiesOf } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';

import { requestLimits } from '../jobs/request.ts';

type RequestSchema = {
  type: 'object';
  properties: Record<string, JsonSchema>;
  required: string[];
};

const CONVERSATION_HINT = '"new" starts a conversation. To continue one, give the `conversation` of its last job.';

function needsParams({ paramsSchema }: Skill): boolean {
  const declared = propertiesOf(paramsSchema);
  const required = paramsSchema?.required;
  return Array.isArray(required) && required.some((name) => declared.get(name)?.default === undefined);
}

/** How a request is spelt. In a form the file is a part of its own, and `params` is JSON text. */
type Encoding = 'json' | 'form';

function fileSchema({ inputMime }: Skill, maxBytes: number, encoding: Encoding): JsonSchema {
  const kind = inputMime ? `A file of the type ${inputMime}` : 'A text file in place of `input`';
  const description = `${kind}, of at most ${maxBytes} bytes.`;
  if (encoding === 'form') return { type: 'string', format: 'binary', description };
  const properties = {
    name: { type: 'string' },
    mime: { type: 'string' },
    base64: { type: 'string', contentEncoding: 'base64' },
  };
  return { type: 'object', description, properties, required: Object.keys(properties) };
}

/** What a skill does and costs. */
export function describeSkill(skill: Skill): string {
  const rates = skill.pricing ? ` (${formatRates(skill.price.asset, skill.pricing)})` : '';
  return `${skill.description}\n\nPrice: ${formatPriceRange(skill)}${rates}.`;
}

/** The requests that a skill takes. The OpenAPI description and the MCP tools are both made from this. */
export function requestSchemaOf(skill: Skill, settings: Settings, encoding: Encoding): RequestSchema {
  const { takesInput, inputText, paramsSchema, example } = skill;
  const { admission } = settings;
  const limits = requestLimits(settings, skill);
  const maxBytes = encoding === 'json' ? limits.jsonFile : limits.file;
  const input = {
    type: 'string',
    description: 'The text to work on.',
    maxLength: Math.min(admission.max_input_chars, skill.maxInputChars ?? Infinity),
    ...(example?.text && { examples: [example.text] }),
  };
  const needed = {
    input: takesInput && (inputText === 'optional' || inputText === 'required'),
    params: needsParams(skill),
    file: needsFile(skill),
  };
  return {
    type: 'object',
    properties: {
      ...(takesInput && inputText !== 'none' && { input }),
      ...(paramsSchema && { params: paramsSchema }),
      ...(maxBytes > 0 && { file: fileSchema(skill, maxBytes, encoding) }),
      ...(skill.context && { conversation: { type: 'string', description: CONVERSATION_HINT } }),
    },
    required: Object.entries(needed).flatMap(([name, isNeeded]) => (isNeeded ? name : [])),
  };
}
