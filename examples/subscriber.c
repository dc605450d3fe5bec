/* Prints every update of a service. Needs Debian's libzmq3-dev and libmsgpack-dev:
 *   cc subscriber.c -o subscriber -lzmq -lmsgpackc && ./subscriber tcp://127.0.0.1:5556 */
#include <msgpack.h>
#include <zmq.h>

static msgpack_object get(msgpack_object map, const char *name) {
    for (uint32_t i = 0; map.type == MSGPACK_OBJECT_MAP && i < map.via.map.size; i++) {
        msgpack_object key = map.via.map.ptr[i].key;
        if (key.type == MSGPACK_OBJECT_STR && key.via.str.size == strlen(name) &&
            !memcmp(key.via.str.ptr, name, strlen(name))) return map.via.map.ptr[i].val;
    }
    return (msgpack_object){MSGPACK_OBJECT_NIL, {0}};
}

int main(int argc, char **argv) {
    void *updates = zmq_socket(zmq_ctx_new(), ZMQ_SUB);
    zmq_setsockopt(updates, ZMQ_SUBSCRIBE, "doa.", 4);
    if (zmq_connect(updates, argc > 1 ? argv[1] : "tcp://127.0.0.1:5556"))
        return fprintf(stderr, "cannot connect: %s\n", zmq_strerror(zmq_errno())), 2;
    zmq_msg_t frame;
    msgpack_unpacked update;
    msgpack_unpacked_init(&update);
    for (zmq_msg_init(&frame); zmq_msg_recv(&frame, updates, 0) >= 0; fflush(stdout)) {
        const char *data = zmq_msg_data(&frame), *space = memchr(data, ' ', zmq_msg_size(&frame));
        size_t offset = space ? space + 1 - data : 0; /* "doa.<array> ", then a msgpack map */
        if (msgpack_unpack_next(&update, data, zmq_msg_size(&frame), &offset) <= 0) continue;
        msgpack_object paths = get(update.data, "paths");
        msgpack_object_print(stdout, get(update.data, "slot")), putchar(' ');
        msgpack_object_print(stdout, get(update.data, "status"));
        for (uint32_t i = 0; paths.type == MSGPACK_OBJECT_ARRAY && i < paths.via.array.size; i++) {
            printf("  az "), msgpack_object_print(stdout, get(paths.via.array.ptr[i], "az_deg"));
            printf(" el "), msgpack_object_print(stdout, get(paths.via.array.ptr[i], "el_deg"));
        }
        putchar('\n');
    }
}
