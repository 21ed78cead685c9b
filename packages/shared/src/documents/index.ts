export { decodeDocument, decodeText } from './decode.ts';
export { opensFrontMatter, splitFrontMatter } from './front-matter.ts';
export { type KeyPath, tomlLineFinder } from './key-line.ts';
export { likelyKey } from './likely-key.ts';
export { findCutTexts, findSwallowedKeys, swallowed, textsIn, valueAt } from './misreadings.ts';
export { normalizeValues } from './normalize.ts';
export { formatProblem, MalformedFile, type Problem } from './problem.ts';
export { parseToml } from './toml.ts';
export { type Parsed, readYaml } from './yaml.ts';
