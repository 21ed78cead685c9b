export { formatProblem, type Problem } from '../documents/index.ts';
export { readFrontMatter } from './front-matter.ts';
export { type Inspect, loadSkills } from './load.ts';
export { modelWorkOf, programsOf, runsScripts } from './modes.ts';
export type { Pricing } from './price.ts';
export type * from './skill.ts';
export { revisionsIn, type SkillSource, watchSkills } from './watch.ts';
