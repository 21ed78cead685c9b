import { installAndBuild } from './install-and-build.js';

installAndBuild();
const { register } = await import('tsx/esm/api');
register();
const { takePictures } = await import('../tests/pictures/take.ts');
await takePictures(process.argv.slice(2));
