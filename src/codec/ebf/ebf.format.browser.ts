import { absentFormat } from '../absent-format.js';

export const ebf = absentFormat('ebf');
