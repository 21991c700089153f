// Only the command `contract` needs this, and a browser's client has no commands.
export const withFirstState = <Answer>(answer: Answer): Promise<Answer> => Promise.resolve(answer);
