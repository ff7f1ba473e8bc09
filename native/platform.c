#include "platform.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define RETRIED(call)                                  \
  ({                                                   \
    long outcome;                                      \
    do outcome = (call);                               \
    while (outcome < 0 && errno == EINTR);             \
    outcome < 0 ? -errno : (int)outcome;               \
  })

// Keeps every timeout within what both kernels take. The caller sees a spurious wake-up at worst.
static double bounded(double milliseconds) {
  return milliseconds > 3600e3 ? 3600e3 : milliseconds > 0 ? milliseconds : 0;
}

static int wait_outcome(long result) {
  if (result >= 0 || errno == EAGAIN || errno == EINTR) return 0;
  return errno == ETIMEDOUT ? 1 : -errno;
}

// The lock keeps one process from truncating what another has just added.
static int extend_file(int fd, int64_t size) {
  int result = RETRIED(flock(fd, LOCK_EX));
  if (result < 0) return result;
  struct stat status;
  result = RETRIED(fstat(fd, &status));
  if (result == 0 && status.st_size < size) result = RETRIED(ftruncate(fd, size));
  flock(fd, LOCK_UN);
  return result;
}

#if defined(__linux__)

#include <sys/syscall.h>
#include <sys/vfs.h>

// From the kernel's ABI; musl and older glibc ship no header for them.
enum { FUTEX_OP_WAIT = 0, FUTEX_OP_WAKE = 1 };

// What one request for read-ahead is sure to get.
enum { READ_AHEAD_BYTES = 128 * 1024 };

int platform_wait(int32_t *word, int32_t expected, double milliseconds) {
  int64_t nanoseconds = (int64_t)(bounded(milliseconds) * 1e6);
  struct timespec timeout = {nanoseconds / 1000000000, nanoseconds % 1000000000};
  return wait_outcome(syscall(SYS_futex, word, FUTEX_OP_WAIT, expected, &timeout, NULL, 0));
}

int platform_wake(int32_t *word) {
  return RETRIED(syscall(SYS_futex, word, FUTEX_OP_WAKE, INT_MAX, NULL, NULL, 0));
}

// Not posix_fallocate: its fallback writes zeros, which would race with writers of the mapping.
int platform_reserve(int fd, int64_t offset, int64_t length) {
  int result = RETRIED(fallocate(fd, 0, offset, length));
  return result == -EOPNOTSUPP ? extend_file(fd, offset + length) : result;
}

int platform_punch_hole(int fd, int64_t offset, int64_t length) {
  return RETRIED(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, length));
}

int platform_sync(int fd) { return RETRIED(fdatasync(fd)); }

int platform_prefer_huge_pages(void *start, size_t length) { return RETRIED(madvise(start, length, MADV_HUGEPAGE)); }

// Without read-ahead, which makes large pages too.
int platform_insist_on_small_pages(void *start, size_t length) {
  int result = RETRIED(madvise(start, length, MADV_NOHUGEPAGE));
  // A kernel without huge pages refuses that.
  return result < 0 && result != -EINVAL ? result : RETRIED(madvise(start, length, MADV_RANDOM));
}

// Only pages that are clean and unmapped leave the cache. Asking for them back gives small ones.
int platform_recache(void *start, size_t length, int fd) {
  struct stat status;
  int result = RETRIED(madvise(start, length, MADV_DONTNEED));
  if (result == 0) result = platform_sync(fd);
  if (result == 0) result = -posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
  if (result == 0) result = RETRIED(fstat(fd, &status));
  for (int64_t offset = 0; result == 0 && offset < status.st_size; offset += READ_AHEAD_BYTES) {
    (void)posix_fadvise(fd, offset, READ_AHEAD_BYTES, POSIX_FADV_WILLNEED);
  }
  return result;
}

int platform_file_system(int fd) {
  struct statfs status;
  if (fstatfs(fd, &status) < 0) return -errno;
  switch ((uint32_t)status.f_type) {
    case 0x01021994:  // tmpfs
    case 0x858458f6:  // ramfs
      return FILE_SYSTEM_MEMORY;
    case 0x00006969:  // NFS
    case 0x0000517b:  // SMB
    case 0xfe534d42:  // SMB2
    case 0xff534d42:  // CIFS
    case 0x5346414f:  // AFS
    case 0x00c36400:  // Ceph
    case 0x73757245:  // Coda
    case 0x0bd00bd0:  // Lustre
      return FILE_SYSTEM_NETWORK;
    default:
      return FILE_SYSTEM_DISK;
  }
}

int platform_boot_id(char *text, size_t capacity) {
  int fd = RETRIED(open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC));
  if (fd < 0) return fd;
  int length = RETRIED(read(fd, text, capacity));
  close(fd);
  return length;
}

#elif defined(__APPLE__)

#include <sys/mount.h>
#include <sys/sysctl.h>

#ifndef F_OFD_SETLK
#define F_OFD_SETLK 90
#define F_OFD_GETLK 92
#endif

// What libc++ builds std::atomic::wait on. The public os_sync_wait_on_address needs macOS 14.4.
extern int __ulock_wait(uint32_t operation, void *address, uint64_t value, uint32_t microseconds);
extern int __ulock_wake(uint32_t operation, void *address, uint64_t value);
enum { COMPARE_AND_WAIT_SHARED = 3, WAKE_ALL = 0x100 };

int platform_wait(int32_t *word, int32_t expected, double milliseconds) {
  // Zero would mean no timeout.
  uint32_t microseconds = (uint32_t)(bounded(milliseconds) * 1e3) + 1;
  return wait_outcome(__ulock_wait(COMPARE_AND_WAIT_SHARED, word, (uint32_t)expected, microseconds));
}

int platform_wake(int32_t *word) {
  int result = RETRIED(__ulock_wake(COMPARE_AND_WAIT_SHARED | WAKE_ALL, word, 0));
  return result == -ENOENT ? 0 : result;
}

// F_PREALLOCATE only adds blocks at the end, so a hole that was punched is not reserved again.
int platform_reserve(int fd, int64_t offset, int64_t length) {
  struct stat status;
  if (fstat(fd, &status) < 0) return -errno;
  if (status.st_size >= offset + length) return 0;
  fstore_t request = {F_ALLOCATEALL, F_PEOFPOSMODE, 0, offset + length - status.st_size, 0};
  int result = RETRIED(fcntl(fd, F_PREALLOCATE, &request));
  return result < 0 && result != -ENOTSUP ? result : extend_file(fd, offset + length);
}

int platform_punch_hole(int fd, int64_t offset, int64_t length) {
  fpunchhole_t hole = {.fp_offset = offset, .fp_length = length};
  return RETRIED(fcntl(fd, F_PUNCHHOLE, &hole));
}

int platform_sync(int fd) { return RETRIED(fcntl(fd, F_FULLFSYNC)); }

int platform_prefer_huge_pages(void *start, size_t length) { return -ENOTSUP; }

int platform_insist_on_small_pages(void *start, size_t length) { return 0; }

int platform_recache(void *start, size_t length, int fd) { return 0; }

int platform_file_system(int fd) {
  struct statfs status;
  if (fstatfs(fd, &status) < 0) return -errno;
  if (!(status.f_flags & MNT_LOCAL)) return FILE_SYSTEM_NETWORK;
  return strcmp(status.f_fstypename, "tmpfs") == 0 ? FILE_SYSTEM_MEMORY : FILE_SYSTEM_DISK;
}

int platform_boot_id(char *text, size_t capacity) {
  if (sysctlbyname("kern.bootsessionuuid", text, &capacity, NULL, 0) < 0) return -errno;
  return (int)strnlen(text, capacity);
}

#else
#error "The addon needs Linux or macOS."
#endif

int platform_set_lock(int fd, int kind, int64_t start, int64_t count) {
  short type = kind == LOCK_EXCLUSIVE ? F_WRLCK : kind == LOCK_SHARED ? F_RDLCK : F_UNLCK;
  struct flock lock = {.l_type = type, .l_whence = SEEK_SET, .l_start = start, .l_len = count};
  int result = RETRIED(fcntl(fd, F_OFD_SETLK, &lock));
  if (result == -EAGAIN || result == -EACCES) return 0;
  return result < 0 ? result : 1;
}

int platform_is_locked(int fd, int64_t start, int64_t count) {
  struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = start, .l_len = count};
  int result = RETRIED(fcntl(fd, F_OFD_GETLK, &lock));
  return result < 0 ? result : lock.l_type != F_UNLCK;
}
