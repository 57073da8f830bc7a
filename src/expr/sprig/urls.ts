import { quoted } from '../../time/error.js';
import { byteWise, fromByteWise } from '../bytes.js';
import { ExpressionError } from '../error.js';
import { DICT, fixed, type Library, TEXT } from '../functions.js';
import { paid } from '../print.js';
import { type Dict, own } from '../values.js';

// The URL class normalises what it reads and refuses relative addresses, so its answers are not Go's.
const PARTS = /^(?:([a-z][a-z\d+.-]*):)?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/is;
const HOST_AND_PORT = /^(?:\[([^\]]*)\]|([^[\s"#/?\\^`{|}]*?))(?::\d*)?$/;
const ESCAPED_IN = {
  path: /[^\w.~$&+,/:;=@-]/g,
  fragment: /[^\w.~$&+,/:;=?@!()*-]/g,
  user: /[^\w.~$&+,;=-]/g,
  host: /[^\w.~!$&'()*+,;=:[\]<>"-]/g,
};

function unescape(text: string): string {
  if (/%(?![\da-f]{2})/i.test(text)) throw new ExpressionError(`${quoted(text)} has a % without two hex digits`);
  const decode = (_: string, hex: string): string => String.fromCharCode(parseInt(hex, 16));
  return fromByteWise(byteWise(text).replace(/%(..)/g, decode));
}

function escape(text: string, part: keyof typeof ESCAPED_IN): string {
  const encode = (byte: string): string => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  return byteWise(text).replace(ESCAPED_IN[part], encode);
}

function tidyUser(userinfo: string): string {
  if (/[^\w.:~!$&'()*+,;=%@-]/.test(userinfo)) throw new ExpressionError("a URL's user or password needs escaping");
  const colon = userinfo.indexOf(':');
  const pieces = colon < 0 ? [userinfo] : [userinfo.slice(0, colon), userinfo.slice(colon + 1)];
  return pieces.map((piece) => escape(unescape(piece), 'user')).join(':');
}

function parseUrl(text: string): Dict {
  const [, scheme = '', rest = '', query = '', fragment = ''] = PARTS.exec(text)!;
  const isOpaque = scheme !== '' && !rest.startsWith('/');
  const hasAuthority = rest.startsWith('//') && (scheme !== '' || !rest.startsWith('///'));
  const pathAt = hasAuthority ? `${rest}/`.indexOf('/', 2) : 0;
  const authority = rest.slice(2, pathAt);
  const at = authority.lastIndexOf('@');
  const host = authority.slice(at + 1);
  const [, bracketed, named] = HOST_AND_PORT.exec(host) ?? [];
  const hostname = bracketed ?? named;
  const looksLikeScheme = scheme === '' && rest.split('/', 1)[0]!.includes(':');
  const badHost = named?.includes(':') || /%(?!25)[0-7]/.test(host);
  if (hostname === undefined || badHost || looksLikeScheme || /(?=\p{ASCII})\p{Cc}/u.test(rest + query)) {
    throw new ExpressionError('sprig.urlParse was given text that is not a URL');
  }
  return {
    scheme: scheme.toLowerCase(),
    userinfo: at < 0 ? '' : tidyUser(authority.slice(0, at)),
    host: unescape(host),
    hostname: unescape(hostname),
    path: isOpaque ? '' : unescape(rest.slice(pathAt)),
    opaque: isOpaque ? rest : '',
    query,
    fragment: unescape(fragment),
  };
}

function joinUrl(parts: Dict): string {
  const part = (name: string): string => {
    const value = own(parts, name);
    if (value !== undefined && typeof value !== 'string') throw new ExpressionError(`a URL's ${name} must be a string`);
    return paid(value ?? '');
  };
  const around = (before: string, text: string, after = ''): string => (text === '' ? '' : before + text + after);
  const scheme = around('', part('scheme'), ':');
  const authority = around('', tidyUser(part('userinfo')), '@') + escape(part('host'), 'host');
  const path = escape(part('path'), 'path');
  let rest = path;
  if (authority !== '') rest = `//${authority}${path.startsWith('/') ? path : around('/', path)}`;
  else if (scheme !== '') rest = around('//', path);
  else if (path.split('/', 1)[0]!.includes(':')) rest = `./${path}`;
  return (
    scheme + (part('opaque') || rest) + around('?', part('query')) + around('#', escape(part('fragment'), 'fragment'))
  );
}

export const URLS: Library = { urlParse: fixed([TEXT], parseUrl), urlJoin: fixed([DICT], joinUrl) };
