export { type KeyPath, locateTomlKey } from './key-line.ts';
export { likelyKey } from './likely-key.ts';
export { formatProblem, MalformedFile, type Problem } from './problem.ts';
export { decodeText } from './text-file.ts';
export { tidy } from './tidy.ts';
export { parseToml } from './toml.ts';
export { type Parsed, readYaml } from './yaml.ts';
