import type { CardDetails, Money } from '../protocol/index.ts';
import { METHODS, type Method } from './methods.ts';

/** `pushed`: we send the answer until it has arrived. `fetched`: it waits in the ledger for its customer to ask. */
export type Delivery = 'pushed' | 'fetched';

interface DoorRules {
  delivery: Delivery;
  /** In order of preference. */
  methods: [Method, ...Method[]];
}

/** The ways in which an order reaches us. A job's row stores the key, and what follows from it. */
export const DOORS = {
  nostr: { delivery: 'pushed', methods: ['invoice', 'free', 'delegated'] },
  x402: { delivery: 'fetched', methods: ['x402'] },
  shop: { delivery: 'fetched', methods: ['invoice', 'free'] },
  mcp: { delivery: 'fetched', methods: ['invoice', 'free', 'x402'] },
} satisfies Record<string, DoorRules>;

export type Door = keyof typeof DOORS;

/** How a job of this price is paid for at this door: by the first method that can take it, else the preferred one. */
export function methodFor(door: Door, price: Money): Method {
  const { methods }: DoorRules = DOORS[door];
  return methods.find((method) => !METHODS[method].whyNot(price)) ?? methods[0];
}

/** Why this door can never sell the skill, if it cannot. */
export function whyNotSoldAt(door: Door, skill: CardDetails): string | undefined {
  return METHODS[methodFor(door, skill.price)].whyNot(skill.price);
}
