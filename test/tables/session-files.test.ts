import { expect, test } from 'vitest'
import { formatCard } from '../../protocols/session/session-file.js'
import { createCard, Identity } from '../../src/index.js'
import { loadCard } from '../../src/nodes/session-files.js'
import { scratch } from './scratch.js'

const { save } = scratch()

test('a card with a comment line and a comma too many is the same card', async () => {
  const card = await createCard(new Identity('north'))
  const pasted = `// from north\n${formatCard(card).replace(/\n}/, ',\n}')}`
  expect(await loadCard(save(pasted))).toEqual(card)
})
