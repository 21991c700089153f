import { parseContract } from 'nestjs-ubf/core';
import { UbfMock } from 'nestjs-ubf/testing';

const people = parseContract(`+NAME("people"). +VSN("1").
  +TYPES get() :: get; moment() :: integer() "@date"; pin() :: ubfstring() "@pattern ^[0-9]{4}$";
    person() :: #person{name :: ubfstring(), contactEmail :: ubfstring(), joined :: moment(),
      age :: integer(), pin :: pin(), team :: ubfstring(), tags :: [ubfstring()]}.
  +ANYSTATE get() => person().`);

it('makes values that read well, by annotation and field name', async () => {
  await using mock = new UbfMock(people, { values: { team: ['red'] } });
  const client = mock.client();
  for (let i = 0; i < 30; i++) {
    const person: any = await client.call('get');
    expect(person).toMatchObject({
      name: expect.stringMatching(/^[A-Z][a-z]+ [A-Z][a-z]+$/),
      contactEmail: expect.stringMatching(/^[a-z]+@example\.com$/),
      team: 'red',
    });
    expect(person.joined.getUTCFullYear()).toBe(2025);
    expect(person.age >= 18 && person.age <= 80).toBe(true);
    expect(person.tags.join('')).toMatch(/^[a-z]*$/);
  }
});
