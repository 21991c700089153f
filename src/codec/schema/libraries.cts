// A format cannot wait for `import()`, and `require` is had in both builds only by a CommonJS file.
// Each call stands in a `try` of its own, which is how bundlers know that a package is optional.
export = {
  protobufjs(): unknown {
    try {
      return require('protobufjs/minimal');
    } catch (error) {
      return error;
    }
  },
  avsc(): unknown {
    try {
      return require('avsc/lib/utils');
    } catch (error) {
      return error;
    }
  },
};
