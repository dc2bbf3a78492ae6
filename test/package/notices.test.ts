import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

test.each([
  ['dist/bundle/LICENSES.txt', /Copyright 2008 Google Inc/],
  ['dist/src/analyses/math/distributions.js', /Copyright John Maddock/],
  ['dist/transport/grpc/x509.js', /Peculiar Ventures/],
  ['dist/src/web/contribute/worker.js', /Copyright 2015 Devon Govett/],
])('%s has the notices of code that its packages took from others', (path, notice) => {
  const text = readFileSync(path, 'utf8')
  expect([notice.test(text), text.includes('by undefined')]).toEqual([true, false])
})
