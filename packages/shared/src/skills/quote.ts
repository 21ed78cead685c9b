import {
  formatMoney,
  jsonObjectIn,
  type Money,
  type Params,
  type PricedInput,
  paramsAsText,
  priceFor,
  whyParamsTooLarge,
} from '../protocol/index.ts';
import type { Skill } from './skill.ts';

type QuotableSkill = Pick<Skill, 'price' | 'pricing' | 'paramsSchema' | 'checkParams' | 'inputMime'>;

/** An input as its skill will get it, and what the job costs. */
export interface Quote<Input> {
  input: Input;
  price: Money;
}

/** Why a request has no price. The text may be published, so it quotes nothing from the request. */
interface NoQuote {
  reason: 'params' | 'malformed' | 'over-ceiling' | 'no-input';
  text: string;
}

/** For clients that can send only text: to a skill with a schema, a JSON object that comes without params is the params. */
export function withTextAsParams<Input extends PricedInput>(
  input: Input,
  skill: Pick<QuotableSkill, 'paramsSchema'>,
): Input {
  const params = skill.paramsSchema && !input.params ? jsonObjectIn(input.text) : undefined;
  return params ? { ...input, text: '', params } : input;
}

function typedParams({ checkParams }: QuotableSkill, given: Params | undefined): { params?: Params } | NoQuote {
  const tooLarge = given && whyParamsTooLarge(given);
  if (tooLarge) return { reason: 'malformed', text: tooLarge };
  if (checkParams) {
    const checked = checkParams(given ?? {});
    return 'fault' in checked ? { reason: 'params', text: checked.fault } : checked;
  }
  const params = given && paramsAsText(given);
  if (given && !params)
    return { reason: 'malformed', text: 'Each param must be a text, a number, true or false, or a list of those' };
  return params ? { params } : {};
}

/** Types and checks a request's params, and works out its price. */
export function quoteInput<Input extends PricedInput>(skill: QuotableSkill, given: Input): Quote<Input> | NoQuote {
  const typed = typedParams(skill, given.params);
  if ('reason' in typed) return typed;
  const input = { ...given, ...typed };
  const price = priceFor(skill, input);
  if (price.amount > skill.price.amount) {
    const ceiling = formatMoney(skill.price);
    return {
      reason: 'over-ceiling',
      text: `This job would cost more than the skill's ceiling of ${ceiling}; send less`,
    };
  }
  if (skill.pricing && price.amount === 0n)
    return { reason: 'no-input', text: 'This skill is priced by what it is sent, and the request has none of that' };
  return { input, price };
}
