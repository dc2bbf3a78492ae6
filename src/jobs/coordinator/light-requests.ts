// The requests by which members decrypt light rounds, and by which they and a job's leader get the outcome.
import { sumKeysOf } from '../../../executor/sum-keys.js'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { MheError } from '../../../protocols/base/errors.js'
import { fromHex } from '../../../protocols/base/platform.js'
import { lightFormats, lightServices } from '../light/messages.js'
import { itemKey, outcomeKey, readKept, totalsKey } from '../light/outcomes.js'
import { MAX_ITEM_BYTES } from '../light/round.js'
import type { Desk } from './desk.js'
import { maySee } from './input-requests.js'
import type { Answering } from './requests.js'

export function answerLight(desk: Desk, fromMembers: Answering, fromOperator: Answering): void {
  const { service, light } = desk
  const { store } = service

  fromMembers(lightServices.key, async (_site, _body, signal) =>
    fromHex((await sumKeysOf(service).current(signal)).id),
  )
  fromMembers(lightServices.watch, (member, body, signal) =>
    light.exchange.watch(
      member,
      body,
      (round, { set }) => maySee(desk, member, round, set.manifests),
      signal,
    ),
  )
  fromMembers(
    lightServices.share,
    (member, body) => light.exchange.takeShare(member, body).then(() => EMPTY),
    MAX_ITEM_BYTES,
  )
  fromMembers(lightServices.item, async (member, body) => {
    const { round, decryption, digest = '' } = lightFormats.item.decode(body)
    const { outcome } = lightFormats.news.decode(await readKept(store, outcomeKey(round, decryption)))
    if (outcome && maySee(desk, member, round, outcome.set.manifests))
      return readKept(store, itemKey(round, digest))
    throw new MheError('FORBIDDEN', `That result is not for ${member}.`)
  })
  fromOperator(lightServices.totals, (_, body) => {
    const { round, decryption } = lightFormats.item.decode(body)
    return readKept(store, totalsKey(round, decryption))
  })
}
