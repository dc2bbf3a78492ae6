import { expect, it } from 'vitest'
import { copyInTurns, largeBytes, withCopies } from '../../src/threads/copies.js'
import { noise } from '../stores/helpers.js'

it('copies the large bytes of a task once each, and leaves the rest alone', async () => {
  const view = noise(5 << 20).subarray(3)
  const [moving, small] = [new Uint8Array(1 << 20), noise(100)]
  const shared = new Uint8Array(new SharedArrayBuffer(1 << 20))
  const input = {
    inputs: new Map([['a', view]]),
    list: [{ view }, moving, shared, small, null],
    date: new Date(),
  }
  const large = largeBytes(input, [moving.buffer])
  expect([large.size, large.has(view)]).toEqual([1, true])

  const sent = withCopies(input, await copyInTurns(large))
  const copy = sent.inputs.get('a')
  expect([Buffer.compare(copy, view), copy.buffer.byteLength]).toEqual([0, view.length])
  expect(sent.list.map((item, i) => item === input.list[i])).toEqual([false, true, true, true, true])
  expect([sent.list[0].view === copy, sent.date === input.date, input.list[0].view === view]).toEqual([
    true,
    true,
    true,
  ])
})
