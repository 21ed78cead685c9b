import { pause } from '@elisym-fleet/shared/async';
import { type Closure, type Facts, HOLD_MS, readFacts, whyClosed } from '@elisym-fleet/shared/availability';
import { DOORS, type Door, offerAt, whyNotSoldAt } from '@elisym-fleet/shared/orders';
import { dTag, type Money } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import type { GatewayParts } from '../dependencies.ts';

const FACTS_MS = 500;

export type DoorClosure = Pick<Closure, 'reason' | 'awaitsProof'>;

/** The skills that one door sells, and which of them are open at the moment. */
export class Catalogue {
  skills: Skill[] = [];
  #facts: { at: number; reading: Promise<Facts> } | undefined;

  constructor(
    private readonly parts: GatewayParts,
    private readonly door: Door,
    /** Why the door cannot sell at this price, for a reason of its own. */
    private readonly doorClosure: (price: Money, facts: Facts) => DoorClosure | undefined,
  ) {}

  setSkills(skills: Skill[]): void {
    this.skills = skills.filter((skill) => {
      const cause = whyNotSoldAt(this.door, skill);
      if (cause) this.parts.log.warn(`skill ${skill.name} is not offered by ${this.door}: ${cause}`);
      return !cause;
    });
  }

  /** The skill with this tag, as in its listed address, or else with this name. The tag of a tag is another text. */
  find(name: string): Skill | undefined {
    const withTag = (tag: string): Skill | undefined => this.skills.find((skill) => dTag(skill.name) === tag);
    return withTag(name) ?? withTag(dTag(name));
  }

  /** Requests that come within half a second share one reading, so that a flood does not reach the ledger. */
  facts(): Promise<Facts> {
    const { ledger, agent } = this.parts;
    if (!this.#facts || performance.now() - this.#facts.at > FACTS_MS)
      this.#facts = { at: performance.now(), reading: readFacts(ledger.db, agent.settings) };
    return this.#facts.reading;
  }

  async #closure(skill: Skill, price = skill.price): Promise<DoorClosure | undefined> {
    const facts = await this.facts();
    return this.doorClosure(price, facts) ?? whyClosed(offerAt(this.door, skill), facts);
  }

  /** For a priced job that is stored already. It is false only if the skill is known to be closed. */
  async canServe(name: string): Promise<boolean> {
    const facts = await this.facts().catch(() => undefined);
    const { delivery } = DOORS[this.door];
    return !facts || whyClosed({ name, priced: true, delivery }, facts)?.awaitsProof !== false;
  }

  async open(): Promise<Skill[]> {
    const closures = await Promise.all(this.skills.map((skill) => this.#closure(skill)));
    return this.skills.filter((_, index) => !closures[index]);
  }

  /** Why the skill is closed to a job of this price, if it is. It waits up to 10 s for a measurement that may open it. */
  async whyClosed(skill: Skill, price = skill.price): Promise<string | undefined> {
    for (const deadline = performance.now() + HOLD_MS; ; await pause(FACTS_MS, this.parts.signal)) {
      const closure = await this.#closure(skill, price);
      if (!closure?.awaitsProof || performance.now() > deadline || this.parts.signal.aborted) return closure?.reason;
    }
  }
}
