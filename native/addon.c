// The module's entry point. src/os/addon.ts declares what each function takes and returns.
#include "addon.h"

napi_status read_call(napi_env env, napi_callback_info info, const char *signature, Call *call) {
  size_t count = MAX_ARGUMENTS;
  napi_status status = napi_get_cb_info(env, info, &count, call->values, NULL, (void **)&call->resources);
  for (int i = 0; status == napi_ok && signature[i]; i++) {
    if (signature[i] == 'n') status = napi_get_value_double(env, call->values[i], &call->numbers[i]);
    if (signature[i] == 'h') status = napi_get_value_external(env, call->values[i], &call->handle);
  }
  return status;
}

napi_value js_number(napi_env env, int value) {
  napi_value result;
  CHECK(napi_create_int32(env, value, &result));
  return result;
}

static JS_FUNCTION(js_boot_id) {
  (void)info;
  char text[64];
  int length = platform_boot_id(text, sizeof text);
  if (length < 0) return js_number(env, length);
  napi_value result;
  CHECK(napi_create_string_utf8(env, text, length, &result));
  return result;
}

typedef struct {
  Resources resources;
  napi_env env;
} Instance;

// Hooks run newest first, so every waiter has been stopped before the mappings go.
static void clean_up(void *data) {
  Instance *instance = data;
  close_descriptors(&instance->resources);
  unmap_all(instance->env, &instance->resources);
  free(instance);
}

static const struct {
  const char *name;
  napi_callback callback;
} FUNCTIONS[] = {
    {"open", js_open},
    {"close", js_close},
    {"setLock", js_set_lock},
    {"isLocked", js_is_locked},
    {"reserve", js_reserve},
    {"punchHole", js_punch_hole},
    {"fileSystem", js_file_system},
    {"map", js_map},
    {"retire", js_retire},
    {"sync", js_sync},
    {"preferHugePages", js_prefer_huge_pages},
    {"insistOnSmallPages", js_insist_on_small_pages},
    {"recache", js_recache},
    {"wait", js_wait},
    {"wake", js_wake},
    {"yieldProcessor", js_yield_processor},
    {"createWaiter", js_create_waiter},
    {"startWait", js_start_wait},
    {"cancelWait", js_cancel_wait},
    {"keepAlive", js_keep_alive},
    {"bootId", js_boot_id},
};

NAPI_MODULE_INIT() {
  Instance *instance = calloc(1, sizeof *instance);
  if (!instance) return NULL;
  instance->env = env;
  if (napi_add_env_cleanup_hook(env, clean_up, instance) != napi_ok) {
    free(instance);
    return NULL;
  }
  for (size_t i = 0; i < sizeof FUNCTIONS / sizeof *FUNCTIONS; i++) {
    const char *name = FUNCTIONS[i].name;
    napi_value function;
    CHECK(napi_create_function(env, name, NAPI_AUTO_LENGTH, FUNCTIONS[i].callback, &instance->resources, &function));
    CHECK(napi_set_named_property(env, exports, name, function));
  }
  return exports;
}
