// The seam to the operating system: every call that differs between Linux and macOS.
// Each function returns zero or more on success and a negated errno on failure.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Mirrored in src/os/addon.ts.
enum { FILE_SYSTEM_DISK, FILE_SYSTEM_MEMORY, FILE_SYSTEM_NETWORK };
enum { LOCK_NONE, LOCK_SHARED, LOCK_EXCLUSIVE };

// Returns 1 if the time ran out, and 0 if woken or if the word differs. Works across processes.
int platform_wait(int32_t *word, int32_t expected, double milliseconds);
int platform_wake(int32_t *word);

// Locks belong to the open file description. A count of 0 reaches to the end of the file.
// Returns 0 if another description's lock is in the way, else 1.
int platform_set_lock(int fd, int kind, int64_t start, int64_t count);
int platform_is_locked(int fd, int64_t start, int64_t count);

int platform_reserve(int fd, int64_t offset, int64_t length);
int platform_punch_hole(int fd, int64_t offset, int64_t length);
int platform_sync(int fd);
int platform_prefer_huge_pages(void *start, size_t length);
int platform_insist_on_small_pages(void *start, size_t length);
int platform_recache(void *start, size_t length, int fd);
int platform_file_system(int fd);
// Returns the length of the text.
int platform_boot_id(char *text, size_t capacity);
