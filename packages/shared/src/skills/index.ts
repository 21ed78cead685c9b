export { formatProblem, type Problem } from '../documents/index.ts';
export { readFrontMatter } from './front-matter.ts';
export { type Inspect, loadSkills } from './load.ts';
export { modelWorkOf, programsOf, runsScripts } from './modes.ts';
export { isExactType } from './output-type.ts';
export type { Pricing } from './price.ts';
export { SHELL_TOOL } from './shell-tool.ts';
export type * from './skill.ts';
export { revisionsIn, type SkillSource, watchSkills } from './watch.ts';
