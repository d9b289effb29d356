/* libmodbus as the ceiling for a server, and as the load for all three.
 *
 *   scada_peer serve PORT
 *   scada_peer load PORT CLIENTS SECONDS    prints requests a second and p99 in microseconds
 */
#include <modbus.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <time.h>
#include <unistd.h>

#define MOST 4000000

static int port;
static double until_s, *latencies;
static _Atomic long count;

static double now_s(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec / 1e9;
}

static void serve(void) {
    modbus_t *link = modbus_new_tcp("127.0.0.1", port);
    modbus_mapping_t *map = modbus_mapping_new(0, 0, 2000, 0);
    int listener = modbus_tcp_listen(link, 64);
    uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
    fd_set open, ready;
    FD_ZERO(&open);
    FD_SET(listener, &open);
    while (ready = open, select(64, &ready, NULL, NULL, NULL) > 0)
        for (int fd = 0; fd < 64; fd++) {
            if (!FD_ISSET(fd, &ready)) continue;
            if (fd == listener) {
                int client = modbus_tcp_accept(link, &listener);
                FD_SET(client, &open);
                continue;
            }
            modbus_set_socket(link, fd);
            int length = modbus_receive(link, request);
            if (length > 0) modbus_reply(link, request, length, map);
            else close(fd), FD_CLR(fd, &open);
        }
}

static void *client(void *unused) {
    modbus_t *link = modbus_new_tcp("127.0.0.1", port);
    uint16_t words[64];
    modbus_set_slave(link, 1);
    modbus_set_response_timeout(link, 5, 0);
    if (modbus_connect(link)) exit(1);
    for (double began_s; (began_s = now_s()) < until_s && count < MOST - 64;) {
        if (modbus_read_registers(link, 1000, 64, words) != 64) exit(1);
        latencies[count++] = now_s() - began_s;
    }
    return unused;
}

static int ascending(const void *a, const void *b) {
    return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b);
}

int main(int argc, char **argv) {
    port = atoi(argv[2]);
    if (argc == 3) return serve(), 0;
    pthread_t threads[64];
    int clients = atoi(argv[3]);
    latencies = malloc(MOST * sizeof(double));
    until_s = now_s() + atof(argv[4]);
    for (int i = 0; i < clients; i++) pthread_create(&threads[i], NULL, client, NULL);
    for (int i = 0; i < clients; i++) pthread_join(threads[i], NULL);
    qsort(latencies, count, sizeof(double), ascending);
    printf("%f %f\n", count / atof(argv[4]), latencies[count * 99 / 100] * 1e6);
}
