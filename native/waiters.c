// A waiter is a small thread that sleeps on a shared word for the event loop, one wait at a time.
// It calls back exactly once for each wait, and lives until its JavaScript thread ends.
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <time.h>

#include "addon.h"

enum { STACK_BYTES = 256 * 1024, REWAKE_NANOSECONDS = 200 * 1000 };

typedef struct {
  pthread_t thread;
  napi_threadsafe_function callback;
  pthread_mutex_t mutex;  // guards everything below
  pthread_cond_t changed;
  int32_t *word;  // NULL while idle
  int32_t expected;
  double milliseconds;
  bool cancelled;
  bool stopping;
} Waiter;

static void *serve_waits(void *data) {
  Waiter *waiter = data;
  pthread_mutex_lock(&waiter->mutex);
  while (!waiter->stopping) {
    if (!waiter->word) {
      pthread_cond_wait(&waiter->changed, &waiter->mutex);
      continue;
    }
    if (!waiter->cancelled) {
      pthread_mutex_unlock(&waiter->mutex);
      // Nobody changes the request while `word` is set.
      platform_wait(waiter->word, waiter->expected, waiter->milliseconds);
      pthread_mutex_lock(&waiter->mutex);
    }
    waiter->word = NULL;
    pthread_cond_broadcast(&waiter->changed);
    pthread_mutex_unlock(&waiter->mutex);
    // This fails only when the JavaScript thread is ending, and then nobody is left to tell.
    (void)napi_call_threadsafe_function(waiter->callback, NULL, napi_tsfn_nonblocking);
    pthread_mutex_lock(&waiter->mutex);
  }
  pthread_mutex_unlock(&waiter->mutex);
  return NULL;
}

// Returns once the thread has left the word. A wake that comes just before it sleeps is lost, hence the loop.
static void interrupt(Waiter *waiter) {
  pthread_mutex_lock(&waiter->mutex);
  waiter->cancelled = true;
  while (waiter->word) {
    platform_wake(waiter->word);
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_nsec += REWAKE_NANOSECONDS;
    deadline.tv_sec += deadline.tv_nsec / 1000000000;
    deadline.tv_nsec %= 1000000000;
    pthread_cond_timedwait(&waiter->changed, &waiter->mutex, &deadline);
  }
  pthread_mutex_unlock(&waiter->mutex);
}

static void stop_waiter(void *data) {
  Waiter *waiter = data;
  interrupt(waiter);
  pthread_mutex_lock(&waiter->mutex);
  waiter->stopping = true;
  pthread_cond_broadcast(&waiter->changed);
  pthread_mutex_unlock(&waiter->mutex);
  pthread_join(waiter->thread, NULL);
  (void)napi_release_threadsafe_function(waiter->callback, napi_tsfn_abort);
  pthread_cond_destroy(&waiter->changed);
  pthread_mutex_destroy(&waiter->mutex);
  free(waiter);
}

// The thread inherits a full signal mask, so that no handler runs on its small stack.
static int start_thread(Waiter *waiter) {
  pthread_attr_t attributes;
  int error = pthread_attr_init(&attributes);
  if (error) return error;
  pthread_attr_setstacksize(&attributes, STACK_BYTES);
  sigset_t all, previous;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &previous);
  error = pthread_create(&waiter->thread, &attributes, serve_waits, waiter);
  pthread_sigmask(SIG_SETMASK, &previous, NULL);
  pthread_attr_destroy(&attributes);
  return error;
}

// Node's default way to make the call reports an error when the thread is being terminated.
static void call_back(napi_env env, napi_value function, void *context, void *data) {
  (void)context, (void)data;
  napi_value receiver, result;
  if (!env || napi_get_undefined(env, &receiver) != napi_ok) return;
  (void)napi_call_function(env, receiver, function, 0, NULL, &result);
}

JS_FUNCTION(js_create_waiter) {
  READ_CALL("v");
  napi_value name, handle;
  napi_threadsafe_function callback;
  CHECK(napi_create_string_utf8(env, "TandemWait", NAPI_AUTO_LENGTH, &name));
  CHECK(napi_create_threadsafe_function(env, call.values[0], NULL, name, 0, 1, NULL, NULL, NULL, call_back, &callback));

  Waiter *waiter = malloc(sizeof *waiter);
  if (waiter) {
    *waiter = (Waiter){.callback = callback, .mutex = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
  }
  int error = waiter ? start_thread(waiter) : ENOMEM;
  if (error) {
    free(waiter);
    CHECK(napi_release_threadsafe_function(callback, napi_tsfn_abort));
    return js_number(env, -error);
  }
  // Added after the thread-safe function's own hook, so it runs before that function is destroyed.
  if (napi_add_env_cleanup_hook(env, stop_waiter, waiter) != napi_ok) {
    stop_waiter(waiter);
    return NULL;
  }
  CHECK(napi_unref_threadsafe_function(env, callback));
  CHECK(napi_create_external(env, waiter, NULL, NULL, &handle));
  return handle;
}

JS_FUNCTION(js_start_wait) {
  READ_CALL("hvnnn");
  Waiter *waiter = call.handle;
  void *mapping;
  CHECK(napi_get_value_external(env, call.values[1], &mapping));
  int32_t *word = word_at(mapping, call.numbers[2]);
  if (!word) return js_number(env, -EINVAL);

  pthread_mutex_lock(&waiter->mutex);
  bool idle = !waiter->word;
  if (idle) {
    waiter->word = word;
    waiter->expected = call.numbers[3];
    waiter->milliseconds = call.numbers[4];
    waiter->cancelled = false;
  }
  pthread_mutex_unlock(&waiter->mutex);
  pthread_cond_broadcast(&waiter->changed);
  return js_number(env, idle ? 0 : -EBUSY);
}

JS_FUNCTION(js_cancel_wait) {
  READ_CALL("h");
  interrupt(call.handle);
  return js_number(env, 0);
}

JS_FUNCTION(js_keep_alive) {
  READ_CALL("hn");
  Waiter *waiter = call.handle;
  CHECK((call.numbers[1] ? napi_ref_threadsafe_function : napi_unref_threadsafe_function)(env, waiter->callback));
  return js_number(env, 0);
}

JS_FUNCTION(js_yield_processor) {
  (void)info;
  return js_number(env, sched_yield());
}
