// V8 counts an external buffer from Node-API as allocated memory. Gigabytes of mere addresses then make it stop
// for a full collection, however large the heap. It does not count a buffer whose deleter is its own empty one,
// but Node-API cannot ask for that, so these few V8 functions are called by their C++ names.
//
// src/os/mapped-file.ts allows this only on the runtimes where it is tested. Anywhere else, and if a name is
// missing, the buffer comes from Node-API. None of these calls can fail while a thread is being terminated.
#include <dlfcn.h>

#include "addon.h"

// Wider than two words, so that C returns it through a hidden pointer, as C++ returns a std::unique_ptr.
typedef struct {
  void *pointer, *padding[2];
} UniquePointer;

// With no control block, a std::shared_ptr owns nothing.
typedef struct {
  void *pointer, *control_block;
} SharedPointer;

static void *find(const char *name) { return dlsym(RTLD_DEFAULT, name); }

void *create_uncounted_buffer(void *base, size_t length, napi_value *buffer) {
  void *(*current_isolate)(void) = find("_ZN2v87Isolate10GetCurrentEv");
  void *empty_deleter = find("_ZN2v812BackingStore12EmptyDeleterEPvmS1_");
  UniquePointer (*new_backing_store)(void *, size_t, void *, void *) =
      find("_ZN2v811ArrayBuffer15NewBackingStoreEPvmPFvS1_mS1_ES1_");
  napi_value (*new_array_buffer)(void *, SharedPointer *) =
      find("_ZN2v811ArrayBuffer3NewEPNS_7IsolateESt10shared_ptrINS_12BackingStoreEE");
  if (!current_isolate || !empty_deleter || !new_backing_store || !new_array_buffer) return NULL;

  void *backing_store = new_backing_store(base, length, empty_deleter, NULL).pointer;
  *buffer = new_array_buffer(current_isolate(), &(SharedPointer){backing_store, NULL});
  return backing_store;
}

// The destructor would only call the empty deleter.
void free_backing_store(void *backing_store) {
  void (*operator_delete)(void *) = find("_ZdlPv");
  if (operator_delete) operator_delete(backing_store);
}
