import { createHash } from 'node:crypto';
import type { Settings } from '@elisym-fleet/shared/config';
import { dTag } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import type { Tool } from '@modelcontextprotocol/sdk/types.js';
import { describeSkill, requestSchemaOf } from '../api/request-schema.ts';

/** The providers of models take no other name for a tool. */
const TOOL_NAME = /^[\w-]{1,64}$/;

export const GET_JOB = {
  name: 'get_job',
  title: 'Wait for a job',
  description:
    'Waits up to 50 seconds for a job to be paid and to end, and gives its state or its result. It costs nothing, so call it again while the job goes on.',
  inputSchema: {
    type: 'object',
    properties: { url: { type: 'string', description: "The job's `url`." } },
    required: ['url'],
  },
  annotations: { readOnlyHint: true },
} satisfies Tool;

const PAY = {
  type: 'string',
  enum: ['link'],
  description: 'Set this unless you have an x402 wallet. You then get an address that your user opens to pay.',
};

/** The skill's name if a tool may have it, and otherwise its tag, which is shortened if it must be. */
export function toolName({ name }: Pick<Skill, 'name'>): string {
  if (TOOL_NAME.test(name) && name !== GET_JOB.name) return name;
  const tag = dTag(name);
  return TOOL_NAME.test(tag)
    ? tag
    : `${tag.slice(0, 55)}-${createHash('sha256').update(tag).digest('hex').slice(0, 8)}`;
}

export function toolOf(skill: Skill, settings: Settings, takesX402: boolean): Tool {
  const request = requestSchemaOf(skill, settings, 'json');
  return {
    name: toolName(skill),
    title: skill.name,
    description: describeSkill(skill),
    // There is no `outputSchema`, since strict clients would hold an offer to it too.
    inputSchema: { ...request, properties: { ...request.properties, ...(takesX402 && { pay: PAY }) } },
  };
}
