import { absentFormat } from '../absent-format.js';

export const [tbf, ftbf, ntbf, fntbf] = ['tbf', 'ftbf', 'ntbf', 'fntbf'].map(absentFormat);
