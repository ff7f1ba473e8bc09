// The Search modes that look at every key. Keys and patterns are strings with one character for each byte.

import { distance } from '../../api/records/nearest';

export interface MatchRequest {
  mode: string;
  pattern: string;
  keys: string[];
}

export type MatchResult = { scores: number[] } | { problem: string };

export const NO_MATCH = -1;
export const MATCHED_MODES: RegExp = /^(?:end|regex|edit|editbin|contain(?:case)?(?:word)?\*?)$/;

const POSIX_CLASSES: Record<string, string> = {
  alnum: '0-9A-Za-z',
  alpha: 'A-Za-z',
  blank: ' \\t',
  cntrl: '\\0-\\x1f\\x7f',
  digit: '0-9',
  graph: '!-~',
  lower: 'a-z',
  print: ' -~',
  punct: '!-/:-@\\[-`{-~',
  space: ' \\t-\\r',
  upper: 'A-Z',
  xdigit: '0-9A-Fa-f',
};

/** In the basic grammar, groups and counts are the escaped forms, and `+`, `?` and `|` are plain. */
function fromBasicGrammar(source: string): string {
  return source.replace(/\[\^?[^\]]+\]|\\.|[(){}+?|]/gs, (token) => {
    if (/^\\[(){}]$/.test(token)) return token[1];
    return token.length === 1 ? `\\${token}` : token;
  });
}

function compile(pattern: string): RegExp {
  const [prefix = '', letters = ''] = /^\(\?([iabel]*)\)/.exec(pattern) ?? [];
  let source = pattern
    .slice(prefix.length)
    .replace(/\[:([a-z]+):\]/g, (whole, name: string) =>
      Object.hasOwn(POSIX_CLASSES, name) ? POSIX_CLASSES[name] : whole,
    );
  if (letters.includes('b')) source = fromBasicGrammar(source);
  if (letters.includes('l')) source = source.replaceAll('\n', '|');
  return new RegExp(source, letters.includes('i') ? 'i' : '');
}

function splitsWord(key: string, at: number): boolean {
  return at > 0 && /^[0-9A-Za-z]{2}$/.test(key.slice(at - 1, at + 1));
}

function containsWord(key: string, word: string): boolean {
  if (word === '') return true;
  for (let at = key.indexOf(word); at >= 0; at = key.indexOf(word, at + 1))
    if (!splitsWord(key, at) && !splitsWord(key, at + word.length)) return true;
  return false;
}

function predicate(mode: string, pattern: string): (key: string) => boolean {
  if (mode === 'end') return (key) => key.endsWith(pattern);
  if (mode === 'regex') {
    const expression = compile(pattern);
    return (key) => expression.test(key);
  }
  const fold = (text: string): string =>
    mode.includes('case') ? text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()) : text;
  const pieces = mode.endsWith('*') ? fold(pattern).split('\n').filter(Boolean) : [fold(pattern)];
  const contains = mode.includes('word') ? containsWord : (key: string, piece: string) => key.includes(piece);
  return (key) => {
    const folded = fold(key);
    return pieces.some((piece) => contains(folded, piece));
  };
}

/** A number for each UTF-8 sequence. Bytes that start none are skipped. */
function characters(text: string): number[] {
  const sequences = text.match(/[^\x80-\xff]|[\xc0-\xdf].|[\xe0-\xef]..|[\xf0-\xf7].../gs) ?? [];
  return sequences.map((sequence) => Buffer.from(sequence, 'latin1').readUIntBE(0, sequence.length));
}

/** A key's score is its distance in the edit modes, and else 0 or `NO_MATCH`. */
export function scorer(mode: string, pattern: string): (key: string) => number {
  if (mode.startsWith('edit')) {
    const unitsOf = mode === 'edit' ? characters : (text: string) => Buffer.from(text, 'latin1');
    const target = unitsOf(pattern);
    const row = new Uint32Array(target.length + 1);
    return (key) => distance(unitsOf(key), target, row);
  }
  const matches = predicate(mode, pattern);
  return (key) => (matches(key) ? 0 : NO_MATCH);
}
