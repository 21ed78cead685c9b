export { formatProblem, type Problem } from '../documents/index.ts';
export { readFrontMatter } from './front-matter.ts';
export { type Inspect, loadSkills } from './load.ts';
export type { Pricing } from './price.ts';
export type * from './skill.ts';
export { revisionsIn, type SkillSource, watchSkills } from './watch.ts';
export { modelWorkOf, programsOf, runsScripts } from './work.ts';
