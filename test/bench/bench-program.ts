import { benchCommand } from '../../src/bench/command';

benchCommand().parseAsync();
