/** The records of the conformance data's `wire-new.con` and `wire-old.con`. */
export const wireContract = {
  records: new Map([
    ['point', ['x', 'y']],
    ['unit', []],
    ['label', ['text', 'at', 'tags']],
    ['foo', ['attribute1']],
    ['opts', ['$fields', '$extra', 'depth']],
    ['inner', ['v']],
    ['outer', ['child']],
    ['hidden', ['v']],
  ]),
};
