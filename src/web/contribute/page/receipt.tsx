// The coordinator's receipt, with what only this page knows of it: the file that the figures came from.
import type { VNode } from 'preact'
import { printable } from '../../../../protocols/base/errors.js'
import { counted } from '../../../analyses/words.js'
import type { Received } from './delivery.js'
import { formatTime } from './parts.js'
import { madeAt, saveVersion } from './version.js'

export function ReceiptList({ receipt, version }: Received): VNode {
  const { contributor, job } = receipt
  const { reading } = version.answer
  function save(): void {
    const source = { file: reading?.file, rowsUsed: reading?.rows.used, madeAt: new Date(version.number) }
    const text = `${JSON.stringify({ ...receipt, source }, undefined, 2)}\n`
    saveVersion(['receipt', contributor, job], version, 'json', text)
  }
  return (
    <>
      <dl>
        <dt>From</dt>
        <dd>{printable(contributor)}</dd>
        <dt>For</dt>
        <dd>{printable(job)}</dd>
        <dt>{reading ? 'File' : 'Answer'}</dt>
        <dd translate={false}>
          {reading ? `${printable(reading.file)}, ${counted(reading.rows.used, 'row')} used` : 'We have none'}
        </dd>
        <dt>Version</dt>
        <dd>{madeAt(version)}</dd>
        <dt>Received</dt>
        <dd>{formatTime(new Date(receipt.receivedAt), true)}</dd>
        <dt>Reference</dt>
        <dd>
          <code>{receipt.digest.replace(/.{8}(?!$)/g, '$& ')}</code>
        </dd>
      </dl>
      <button type="button" onClick={save}>
        Save the receipt
      </button>
    </>
  )
}
