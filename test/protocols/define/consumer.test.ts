// A strict TypeScript project that depends on the built package: the examples, and tests of the types.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { consumerProject, examplesIn } from '../../support/consumer.js'

const examples = examplesIn('.')
const onPublicNames = (name) => [
  name,
  readFileSync(`protocols/${name}`, 'utf8').replace(/from '\..*'/g, "from 'mhe-executor'"),
]
const project = await consumerProject({
  ...examples,
  ...Object.fromEntries(['ckg.ts', 'dec.ts', 'pcks.ts'].map(onPublicNames)),
  'typing.ts': readFileSync('test/protocols/define/typing.fixture.ts', 'utf8'),
  'analysis.ts': readFileSync('test/analyses/typing.fixture.ts', 'utf8'),
})

test('the examples, the type tests, and CKG, DEC and PCKS on the public interface all compile', () => {
  expect(project.complaints).toBe('')
})

test.each(Object.keys(examples))('examples/%s runs, and prints what its comments say', async (name) => {
  const { printed, promised } = await project.run(name)
  for (const text of promised) expect(printed).toContain(text)
})
