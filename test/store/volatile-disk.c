// Preloaded into a gateway, it keeps in $DISK each file as it was when it was last flushed: what a power cut
// would leave. While $DISK/hold exists a flush waits, and while $DISK/fail exists it fails.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static char *on_disk(char *path, const char *name) {
  snprintf(path, 4096, "%s/%s", getenv("DISK"), name);
  return path;
}

static int flush(int fd) {
  char link[64], file[4096] = {0}, path[4096], draft[4096], bytes[65536];
  struct stat status;
  if (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode)) return 0;
  snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
  if (readlink(link, file, sizeof file - 1) < 0) return -1;
  const char *name = strrchr(file, '/') + 1;

  // Only what was written before the flush began is sure to be on the disk.
  int copy = mkstemp(on_disk(draft, "draft-XXXXXX"));
  for (ssize_t at = 0, size; (size = pread(fd, bytes, sizeof bytes, at)) > 0; at += size) {
    if (write(copy, bytes, size) != size) abort();
  }
  close(copy);

  int journal = open(on_disk(path, "flushes"), O_WRONLY | O_APPEND | O_CREAT, 0600);
  dprintf(journal, "%s %s\n", name, syscall(SYS_gettid) == getpid() ? "event-loop" : "thread");
  close(journal);

  while (access(on_disk(path, "hold"), F_OK) == 0) usleep(1000);
  if (access(on_disk(path, "fail"), F_OK) != 0) return rename(draft, on_disk(path, name));
  errno = EIO;
  return -1;
}

int fsync(int fd) { return flush(fd); }
int fdatasync(int fd) { return flush(fd); }
