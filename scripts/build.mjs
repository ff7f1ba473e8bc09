// Builds the addon, the bundles and the declarations. `--no-types` leaves the declarations out.
import { buildAddon } from './build/addon.mjs';
import { buildBundles } from './build/bundles.mjs';
import { buildDeclarations } from './build/declarations.mjs';

buildAddon();
await buildBundles();
if (!process.argv.includes('--no-types')) buildDeclarations();
