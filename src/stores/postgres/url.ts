// The syntax of a PostgreSQL URL, which is libpq's and not the web's: "+" and "#" stand for themselves.
import { unescape as percentDecode } from 'node:querystring'
import { invalidArgument } from '../../../protocols/base/errors.js'

export const MAX_SERVERS = 16

export const isPostgresUrl = (location: string): boolean => /^postgres(ql)?:\/\//i.test(location)

/** A keyword and its value. A parameter with no "=" has no value. */
export type Pair = readonly [keyword: string, value: string | undefined]

export function invalidUrl(): never {
  return invalidArgument(
    `The database URL is not valid. Write postgres://USER:PASSWORD@HOST:PORT/DATABASE, with up to ${MAX_SERVERS} of HOST:PORT between commas, and percent-encode any of @ / ? # within a part.`,
  )
}

/** What a URL says, in order and decoded. Its user, password, hosts, ports and database come before its parameters. */
export function splitUrl(location: string): Pair[] {
  const [, login = '', authority = '', database = '', query = ''] =
    /^postgres(?:ql)?:\/\/(?:([^/?]*)@)?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/is.exec(location.trim()) ??
    invalidUrl()
  const parameters = query.split('&').filter(Boolean).map(splitAt('='))
  // An unescaped "/" or "?" in a password would turn its pieces into a host and a path, which messages show.
  const isStray = ([keyword, value]: Pair): boolean =>
    `${keyword}${value}`.includes('@') &&
    !/^(user|password|sslpassword|options|\w*application_name)$/.test(keyword)
  if (database.includes('@') || parameters.some(isStray) || /%00|\0/.test(location)) invalidUrl()

  const servers = authority
    .split(',')
    .map((text) => /^(?:\[(.+)\]|([^:[\]]*))(?::(\d*))?$/.exec(text) ?? invalidUrl())
  const [user, password] = splitAt(':')(login)
  const parts: Pair[] = [
    ['user', user],
    ['password', password],
    ['host', servers.map(([, ipv6, name]) => ipv6 ?? name).join()],
    ['port', servers.map(([, , , port]) => port).join()],
    ['dbname', database],
  ]
  return [...parts.filter(([, value]) => value), ...parameters].map(([keyword, value]) => [
    percentDecode(keyword),
    value && percentDecode(value),
  ])
}

export const splitAt =
  (separator: string) =>
  (text: string): Pair => {
    const at = text.indexOf(separator)
    return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + 1)]
  }
