// Shared mappings, seen from JavaScript as external ArrayBuffers.
//
// The addresses stay mapped for as long as JavaScript can reach the buffer. They are given back by the first of:
// the buffer's finalizer, the next map() after the buffer was collected (finalizers wait for the event loop,
// which a synchronous loop never reaches), and the end of the thread.
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

#include "addon.h"

// Smaller buffers do not stop the collector. Past the budget, buffers are counted again, so that it comes to
// free the closed ones before the addresses run out.
static const uint64_t SMALLEST_UNCOUNTED = 256ull << 20, UNCOUNTED_BUDGET = 1ull << 40;

struct Mapping {
  _Atomic(char *) base;
  size_t length;
  atomic_bool retired;
  atomic_int owners;  // the thread's list and the finalizer, which end in either order
  napi_ref buffer;    // weak
  void *backing_store;  // of an uncounted buffer
  Mapping *next;
};

static void unmap(Mapping *mapping) {
  char *base = atomic_exchange(&mapping->base, NULL);
  if (base) munmap(base, mapping->length);
}

static void disown(Mapping *mapping) {
  if (atomic_fetch_sub(&mapping->owners, 1) == 1) free(mapping);
}

static void finalize_buffer(napi_env env, void *data, void *hint) {
  (void)env, (void)data;
  Mapping *mapping = hint;
  // At the end of a thread this can run while a waiter still sleeps on a mapping that is not retired.
  if (mapping->retired) unmap(mapping);
  disown(mapping);
}

static void unmap_and_unlink(napi_env env, Mapping **link) {
  Mapping *mapping = *link;
  *link = mapping->next;
  // If this fails the thread is ending, and the reference ends with it.
  if (mapping->buffer) (void)napi_delete_reference(env, mapping->buffer);
  if (mapping->backing_store) free_backing_store(mapping->backing_store);
  unmap(mapping);
  disown(mapping);
}

void unmap_all(napi_env env, Resources *resources) {
  while (resources->mappings) unmap_and_unlink(env, &resources->mappings);
}

static napi_status unmap_collected(napi_env env, Resources *resources) {
  for (Mapping **link = &resources->mappings; *link;) {
    napi_value buffer = NULL;
    napi_status status = (*link)->buffer ? napi_get_reference_value(env, (*link)->buffer, &buffer) : napi_ok;
    if (status != napi_ok) return status;
    if (buffer) {
      link = &(*link)->next;
    } else {
      unmap_and_unlink(env, link);
      resources->uncounted_bytes = 0;
    }
  }
  return napi_ok;
}

static napi_status create_buffer(napi_env env, Resources *resources, bool may_call_v8, napi_value *buffer) {
  Mapping *mapping = resources->mappings;
  if (may_call_v8 && mapping->length >= SMALLEST_UNCOUNTED && resources->uncounted_bytes < UNCOUNTED_BUDGET) {
    mapping->backing_store = create_uncounted_buffer(mapping->base, mapping->length, buffer);
  }
  if (!mapping->backing_store) {
    return napi_create_external_arraybuffer(env, mapping->base, mapping->length, finalize_buffer, mapping, buffer);
  }
  resources->uncounted_bytes += mapping->length;
  return napi_add_finalizer(env, *buffer, NULL, finalize_buffer, mapping, NULL);
}

JS_FUNCTION(js_map) {
  READ_CALL("nnn");
  // Without a scope of their own, the handles made by looking would keep every buffer alive through a collection.
  napi_handle_scope scope;
  CHECK(napi_open_handle_scope(env, &scope));
  napi_status status = unmap_collected(env, call.resources);
  CHECK(napi_close_handle_scope(env, scope));
  CHECK(status);

  size_t length = call.numbers[1];
  char *base = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_SHARED, call.numbers[0], 0);
  if (base == MAP_FAILED) return js_number(env, -errno);
  Mapping *mapping = malloc(sizeof *mapping);
  if (!mapping) {
    munmap(base, length);
    return js_number(env, -ENOMEM);
  }
  *mapping = (Mapping){.base = base, .length = length, .owners = 2, .next = call.resources->mappings};
  call.resources->mappings = mapping;

  napi_value buffer, handle, result;
  if (create_buffer(env, call.resources, call.numbers[2] != 0, &buffer) != napi_ok) {
    unmap(mapping);
    return NULL;
  }
  CHECK(napi_create_reference(env, buffer, 0, &mapping->buffer));
  CHECK(napi_create_external(env, mapping, NULL, NULL, &handle));
  CHECK(napi_create_object(env, &result));
  CHECK(napi_set_named_property(env, result, "buffer", buffer));
  CHECK(napi_set_named_property(env, result, "handle", handle));
  return result;
}

// Swaps the file for private zero pages, so that a view which outlives its store can do no harm.
// Detaching the buffer instead would slow down every typed array in the thread for good.
JS_FUNCTION(js_retire) {
  READ_CALL("h");
  Mapping *mapping = call.handle;
  int flags = MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
  mapping->retired = true;
  void *result = mmap(mapping->base, mapping->length, PROT_READ | PROT_WRITE, flags, -1, 0);
  return js_number(env, result == MAP_FAILED ? -errno : 0);
}

JS_FUNCTION(js_sync) {
  READ_CALL("hn");
  Mapping *mapping = call.handle;
  if (msync(mapping->base, mapping->length, MS_SYNC) < 0) return js_number(env, -errno);
  return js_number(env, platform_sync(call.numbers[1]));
}

JS_FUNCTION(js_prefer_huge_pages) {
  READ_CALL("hn");
  Mapping *mapping = call.handle;
  if (mapping->retired || !(call.numbers[1] >= 0 && call.numbers[1] < mapping->length)) return js_number(env, -EINVAL);
  size_t offset = call.numbers[1];
  return js_number(env, platform_prefer_huge_pages(mapping->base + offset, mapping->length - offset));
}

JS_FUNCTION(js_insist_on_small_pages) {
  READ_CALL("h");
  Mapping *mapping = call.handle;
  return js_number(env, mapping->retired ? -EINVAL : platform_insist_on_small_pages(mapping->base, mapping->length));
}

JS_FUNCTION(js_recache) {
  READ_CALL("hn");
  Mapping *mapping = call.handle;
  if (mapping->retired) return js_number(env, -EINVAL);
  return js_number(env, platform_recache(mapping->base, mapping->length, call.numbers[1]));
}

int32_t *word_at(Mapping *mapping, double index) {
  if (mapping->retired || !(index >= 0 && index < mapping->length / sizeof(int32_t))) return NULL;
  return (int32_t *)mapping->base + (size_t)index;
}

JS_FUNCTION(js_wait) {
  READ_CALL("hnnn");
  int32_t *word = word_at(call.handle, call.numbers[1]);
  return js_number(env, word ? platform_wait(word, call.numbers[2], call.numbers[3]) : -EINVAL);
}

JS_FUNCTION(js_wake) {
  READ_CALL("hn");
  int32_t *word = word_at(call.handle, call.numbers[1]);
  return js_number(env, word ? platform_wake(word) : -EINVAL);
}
