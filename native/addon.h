// Rules that keep the addon safe when its thread is terminated at any moment:
// 1. Any Node-API call can fail. The function then returns NULL at once.
// 2. A resource is put on its thread's list before the next Node-API call, and a cleanup hook frees the lists.
// 3. A failed system call is returned as a negated errno; src/os turns that into an error.
#pragma once

#include <errno.h>
#include <node_api.h>
#include <stdlib.h>

#include "platform.h"

#define CHECK(call) \
  if ((call) != napi_ok) return NULL

#define JS_FUNCTION(name) napi_value name(napi_env env, napi_callback_info info)

typedef struct Descriptor Descriptor;
typedef struct Mapping Mapping;

// What one JavaScript thread holds. Only that thread touches it.
typedef struct {
  Descriptor *descriptors;
  Mapping *mappings;
  uint64_t uncounted_bytes;  // mapped behind the collector's back since it last freed a buffer
} Resources;

enum { MAX_ARGUMENTS = 5 };

// A call's arguments. By convention a handle or other object comes first, and numbers follow.
typedef struct {
  Resources *resources;
  napi_value values[MAX_ARGUMENTS];
  double numbers[MAX_ARGUMENTS];
  void *handle;
} Call;

// `signature` has a letter for each argument: n for a number, h for a handle, v for any other value.
napi_status read_call(napi_env env, napi_callback_info info, const char *signature, Call *call);
napi_value js_number(napi_env env, int value);

#define READ_CALL(signature) \
  Call call;                 \
  CHECK(read_call(env, info, signature, &call))

void close_descriptors(Resources *resources);
JS_FUNCTION(js_open);
JS_FUNCTION(js_close);
JS_FUNCTION(js_set_lock);
JS_FUNCTION(js_is_locked);
JS_FUNCTION(js_reserve);
JS_FUNCTION(js_punch_hole);
JS_FUNCTION(js_file_system);

// Returns the backing store, to be freed once the buffer is gone, or NULL if this runtime has no such buffers.
void *create_uncounted_buffer(void *base, size_t length, napi_value *buffer);
void free_backing_store(void *backing_store);

void unmap_all(napi_env env, Resources *resources);
// NULL if the index is outside the mapping, or the mapping is retired.
int32_t *word_at(Mapping *mapping, double index);
JS_FUNCTION(js_map);
JS_FUNCTION(js_retire);
JS_FUNCTION(js_sync);
JS_FUNCTION(js_prefer_huge_pages);
JS_FUNCTION(js_insist_on_small_pages);
JS_FUNCTION(js_recache);
JS_FUNCTION(js_wait);
JS_FUNCTION(js_wake);

JS_FUNCTION(js_yield_processor);
JS_FUNCTION(js_create_waiter);
JS_FUNCTION(js_start_wait);
JS_FUNCTION(js_cancel_wait);
JS_FUNCTION(js_keep_alive);
