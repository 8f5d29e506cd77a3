// Holds the program up, as a busy machine does, while its radios go on.
#pragma once

#include <signal.h>
#include <unistd.h>

#include <filesystem>

#include "air.hpp"

// Keeps the calling thread running through a stall.
inline void ignoreStalls() {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGUSR2);
    pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

// Puts every other thread to sleep, wherever it is.
inline void stallProgram(int64_t stallMs) {
    static timespec stall;
    stall = {stallMs / 1000, stallMs % 1000 * 1000000};
    signal(SIGUSR2, [](int) {
        const int error = errno;
        nanosleep(&stall, nullptr);
        errno = error;
    });
    for (const auto& thread : std::filesystem::directory_iterator("/proc/self/task")) {
        tgkill(getpid(), std::stoi(thread.path().filename()), SIGUSR2);
    }
}
