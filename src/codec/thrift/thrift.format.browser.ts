import { absentFormat } from '../absent-format.js';

export const [tbf, ftbf, ntbf, fntbf, ntcf, fntcf] = [
  'tbf',
  'ftbf',
  'ntbf',
  'fntbf',
  'ntcf',
  'fntcf',
].map(absentFormat);
