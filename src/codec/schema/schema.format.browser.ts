import { absentFormat } from '../absent-format.js';

export const [pbf, abf] = ['pbf', 'abf'].map(absentFormat);

export function loadLibraryOf(): void {}
