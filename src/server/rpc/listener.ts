import type { Store } from '../../index';
import type { Listener } from '../serve';
import { Databases } from './databases';
import { LIMITS, type Limits } from './limits';
import { createService, type ServiceSettings } from './service';
import { type RpcAddress, Transport } from './transport';

export interface RpcSettings extends Omit<ServiceSettings, 'limits'> {
  address: RpcAddress;
  /** By `dbm_index`. */
  tables: readonly string[];
  /** Followed from the start. It must be among the allowed ones. */
  master?: string;
  limits?: Partial<Limits>;
}

export function createRpcListener(store: Store, settings: RpcSettings): Listener {
  const limits = { ...LIMITS, ...settings.limits };
  const service = createService(new Databases(store, settings.tables), { ...settings, limits });
  const transport = new Transport(service.methods, settings.tls, limits);
  let address = '';
  return {
    name: 'rpc',
    address: () => address,
    async start() {
      address = await transport.listen(settings.address);
      if (settings.master !== undefined) service.follower.change(settings.master, 0);
    },
    async drain(overdue) {
      await Promise.all([transport.close(overdue), service.close()]);
      // A request that was still arriving may have begun since.
      await service.close();
    },
  };
}
