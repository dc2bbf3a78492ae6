// The part of saxen that is used here. The package has no types of its own.
declare module 'saxen' {
  type Decode = (text: string) => string
  export class Parser {
    on(
      event: 'openTag',
      handler: (tag: string, attributes: () => Record<string, string>, decode: Decode) => void,
    ): void
    on(event: 'text', handler: (text: string, decode: Decode) => void): void
    on(event: 'closeTag' | 'cdata', handler: (text: string) => void): void
    parse(xml: string): void
  }
}
