import { STATUSES } from '@elisym-fleet/shared/ledger';
import { ASSETS, type JsonSchema } from '@elisym-fleet/shared/protocol';

const text = (description?: string): JsonSchema => ({ type: 'string', description });
const MONEY = { amount: text('A decimal, in whole coins or tokens.'), asset: { type: 'string', enum: ASSETS } };

function object(description: string, always: JsonSchema, sometimes: JsonSchema = {}): JsonSchema {
  return { type: 'object', description, properties: { ...always, ...sometimes }, required: Object.keys(always) };
}

export const ERROR_SCHEMA = object('Why a request was refused.', { error: text() });

export const JOB_SCHEMA = object(
  'A job.',
  {
    job: text("The job's id. It is no secret, and opens nothing."),
    url: text("The job's secret address. Whoever has it can read the job."),
    status: { type: 'string', enum: STATUSES },
  },
  {
    pay: object('The open invoice.', {
      url: text('A Solana Pay transfer request.'),
      ...MONEY,
      expires_at: { type: 'string', format: 'date-time' },
    }),
    progress: object('How far the work has come.', { text: text() }, { percent: { type: 'number' } }),
    result: text("The result's text."),
    files: { type: 'array', items: object('A file of the result.', { name: text(), mime: text(), url: text() }) },
    error: text('Why there is no result.'),
    refused: { type: 'boolean', description: 'The skill declined the input, and `error` is its reason.' },
    refund: object(
      'What is owed back for the job, or has been paid back.',
      { status: { type: 'string', enum: ['owed', 'refunded'] }, ...MONEY },
      { signature: text("The refund's transaction.") },
    ),
    conversation: text("The secret that continues the job's conversation."),
  },
);
