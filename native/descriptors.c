// File descriptors that close when their thread ends, however it ends. Their locks go with them.
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "addon.h"

// Mirrored in src/os/addon.ts.
enum { OPEN_EXISTING, OPEN_OR_CREATE, OPEN_NEW, OPEN_DIRECTORY };

struct Descriptor {
  int fd;
  Descriptor *next;
};

static int flags_for(int how) {
  switch (how) {
    case OPEN_OR_CREATE: return O_RDWR | O_CREAT;
    case OPEN_NEW: return O_RDWR | O_CREAT | O_EXCL;
    case OPEN_DIRECTORY: return O_RDONLY | O_DIRECTORY;
    default: return O_RDWR;
  }
}

static void close_and_unlink(Descriptor **link) {
  Descriptor *descriptor = *link;
  *link = descriptor->next;
  // A child between fork and exec shares the description, and would keep the locks alive.
  platform_set_lock(descriptor->fd, LOCK_NONE, 0, 0);
  close(descriptor->fd);
  free(descriptor);
}

void close_descriptors(Resources *resources) {
  while (resources->descriptors) close_and_unlink(&resources->descriptors);
}

JS_FUNCTION(js_open) {
  READ_CALL("vnn");
  char path[PATH_MAX + 8];
  size_t length;
  CHECK(napi_get_value_string_utf8(env, call.values[0], path, sizeof path, &length));
  if (length >= PATH_MAX) return js_number(env, -ENAMETOOLONG);
  if (strlen(path) != length) return js_number(env, -EINVAL);

  Descriptor *descriptor = malloc(sizeof *descriptor);
  if (!descriptor) return js_number(env, -ENOMEM);
  do descriptor->fd = open(path, flags_for(call.numbers[1]) | O_CLOEXEC, (mode_t)call.numbers[2]);
  while (descriptor->fd < 0 && errno == EINTR);
  if (descriptor->fd < 0) {
    int error = errno;
    free(descriptor);
    return js_number(env, -error);
  }
  descriptor->next = call.resources->descriptors;
  call.resources->descriptors = descriptor;
  return js_number(env, descriptor->fd);
}

JS_FUNCTION(js_close) {
  READ_CALL("n");
  Descriptor **link = &call.resources->descriptors;
  while (*link && (*link)->fd != call.numbers[0]) link = &(*link)->next;
  if (!*link) return js_number(env, -EBADF);
  close_and_unlink(link);
  return js_number(env, 0);
}

JS_FUNCTION(js_set_lock) {
  READ_CALL("nnn");
  return js_number(env, platform_set_lock(call.numbers[0], call.numbers[1], call.numbers[2], 1));
}

JS_FUNCTION(js_is_locked) {
  READ_CALL("nnn");
  return js_number(env, platform_is_locked(call.numbers[0], call.numbers[1], call.numbers[2]));
}

JS_FUNCTION(js_reserve) {
  READ_CALL("nnn");
  return js_number(env, platform_reserve(call.numbers[0], call.numbers[1], call.numbers[2]));
}

JS_FUNCTION(js_punch_hole) {
  READ_CALL("nnn");
  return js_number(env, platform_punch_hole(call.numbers[0], call.numbers[1], call.numbers[2]));
}

JS_FUNCTION(js_file_system) {
  READ_CALL("n");
  return js_number(env, platform_file_system(call.numbers[0]));
}
