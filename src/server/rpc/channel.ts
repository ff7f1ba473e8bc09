import { type ChannelCredentials, Client, credentials } from '@grpc/grpc-js';
import { TandemError } from '../../errors';
import { LARGEST_REPLY } from './protocol';

/** The contents of PEM files. */
export interface Certificates {
  /** The authority that must have signed the other side's certificate. */
  ca: Buffer;
  cert: Buffer;
  key: Buffer;
}

/** Notices a peer that vanished without closing its connection. */
export const KEEP_ALIVE = { 'grpc.keepalive_time_ms': 300_000, 'grpc.keepalive_timeout_ms': 20_000 };

function credentialsOf(tls: Certificates | undefined): ChannelCredentials {
  try {
    return tls ? credentials.createSsl(tls.ca, tls.key, tls.cert) : credentials.createInsecure();
  } catch (cause) {
    const message = `TLS needs a certificate and its key, in PEM form: ${(cause as Error).message}`;
    throw new TandemError('INVALID_ARGUMENT', message, { cause });
  }
}

/** Connects at the first call, to that address and never by way of a proxy. */
export function openChannel(address: string, tls: Certificates | undefined): Client {
  return new Client(address, credentialsOf(tls), {
    ...KEEP_ALIVE,
    'grpc.enable_http_proxy': 0,
    'grpc.enable_channelz': 0,
    'grpc.service_config_disable_resolution': 1,
    'grpc.use_local_subchannel_pool': 1,
    'grpc.max_reconnect_backoff_ms': 1000,
    'grpc.max_receive_message_length': LARGEST_REPLY,
  });
}
