import { MappedFile } from '../../src/os/mapped-file';

try {
  MappedFile.open(process.argv[1], { addressBytes: 2 ** 30, create: false, mode: 0 }).reserve(0, 2 ** 26);
} catch (error) {
  console.log(error.code, error.message);
}
