package dev.hapax.testkit.schedule;

import static org.objectweb.asm.Opcodes.ACC_PRIVATE;
import static org.objectweb.asm.Opcodes.ACC_STATIC;
import static org.objectweb.asm.Opcodes.ACC_SYNCHRONIZED;
import static org.objectweb.asm.Opcodes.ACC_SYNTHETIC;
import static org.objectweb.asm.Opcodes.ACC_VOLATILE;
import static org.objectweb.asm.Opcodes.ALOAD;
import static org.objectweb.asm.Opcodes.DUP;
import static org.objectweb.asm.Opcodes.ILOAD;
import static org.objectweb.asm.Opcodes.INVOKESTATIC;
import static org.objectweb.asm.Opcodes.INVOKEVIRTUAL;
import static org.objectweb.asm.Opcodes.IRETURN;
import static org.objectweb.asm.Opcodes.MONITORENTER;

import com.google.common.io.Resources;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.URL;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.objectweb.asm.ClassReader;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.Type;
import org.objectweb.asm.tree.AbstractInsnNode;
import org.objectweb.asm.tree.ClassNode;
import org.objectweb.asm.tree.FieldInsnNode;
import org.objectweb.asm.tree.InsnList;
import org.objectweb.asm.tree.InsnNode;
import org.objectweb.asm.tree.LdcInsnNode;
import org.objectweb.asm.tree.MethodInsnNode;
import org.objectweb.asm.tree.MethodNode;

/**
 * Loads Hapax's classes a second time. In the product's, it puts a call to {@link Hooks} before each monitor, lock,
 * volatile field, concurrent class and call to the disk, and in place of each sleep and reading of the clock.
 */
public final class Weaver extends ClassLoader {
    private static final Weaver LOADER = new Weaver();
    private static final String HOOKS = Type.getInternalName(Hooks.class);
    private static final Pattern TEST_CODE = Pattern.compile("/test-classes/|/dev/hapax/testkit/");
    private static final Pattern LOCK = Pattern.compile("java/util/concurrent/locks/.*Lock");
    private static final Pattern SHARED =
            Pattern.compile("dev/hapax/core/io/Disk(File)?|java/util/concurrent/(atomic/Atomic|Concurrent).*"
                    + "|com/github/benmanes/caffeine/cache/Cache|org/mapdb/BTreeMap");

    private final Map<String, Boolean> sharedFields = new ConcurrentHashMap<>();

    private Weaver() {
        super(Weaver.class.getClassLoader());
    }

    /** An instance of the scenario that sees only the second copy of each class. */
    public static Scenario load(Class<? extends Scenario> type) {
        try {
            return LOADER.loadClass(type.getName())
                    .asSubclass(Scenario.class)
                    .getConstructor()
                    .newInstance();
        } catch (ReflectiveOperationException e) {
            throw new IllegalArgumentException(type + " must be public, with a public constructor", e);
        }
    }

    @Override
    protected Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
        URL source = source(name.replace('.', '/'));
        if (source == null || name.startsWith(Weaver.class.getPackageName() + ".")) {
            return super.loadClass(name, resolve);
        }
        synchronized (getClassLoadingLock(name)) {
            Class<?> loaded = findLoadedClass(name);
            if (loaded != null) {
                return loaded;
            }
            byte[] code = TEST_CODE.matcher(source.toString()).find() ? read(source) : weave(parse(source));
            return defineClass(name, code, 0, code.length);
        }
    }

    private @Nullable URL source(String internalName) {
        return internalName.startsWith("dev/hapax/") ? getResource(internalName + ".class") : null;
    }

    private byte[] weave(ClassNode type) {
        for (MethodNode method : List.copyOf(type.methods)) {
            int site = (type.name + method.name + method.desc).hashCode();
            if ((method.access & ACC_SYNCHRONIZED) != 0) {
                type.methods.add(wrap(type, method, site));
            }
            for (AbstractInsnNode instruction : method.instructions.toArray()) {
                weave(method.instructions, instruction, ++site);
            }
        }
        ClassWriter writer = new ClassWriter(ClassWriter.COMPUTE_MAXS);
        type.accept(writer);
        return writer.toByteArray();
    }

    /** A synchronized method has its monitor before its first instruction. So it is renamed, and this calls it. */
    private static MethodNode wrap(ClassNode type, MethodNode method, int site) {
        if ((method.access & ACC_STATIC) != 0) {
            throw new UnsupportedOperationException(type.name + "." + method.name + " is static and synchronized");
        }
        MethodNode outer = new MethodNode(method.access & ~ACC_SYNCHRONIZED, method.name, method.desc, null, null);
        method.name += "$locked";
        method.access = ACC_PRIVATE | ACC_SYNCHRONIZED | ACC_SYNTHETIC;
        outer.visitVarInsn(ALOAD, 0);
        outer.instructions.add(hook("beforeMonitor", "(Ljava/lang/Object;I)V", site));
        outer.visitVarInsn(ALOAD, 0);
        int local = 1;
        for (Type argument : Type.getArgumentTypes(method.desc)) {
            outer.visitVarInsn(argument.getOpcode(ILOAD), local);
            local += argument.getSize();
        }
        outer.visitMethodInsn(INVOKEVIRTUAL, type.name, method.name, method.desc, false);
        outer.visitInsn(Type.getReturnType(method.desc).getOpcode(IRETURN));
        return outer;
    }

    private void weave(InsnList code, AbstractInsnNode instruction, int site) {
        if (instruction.getOpcode() == MONITORENTER) {
            code.insertBefore(instruction, new InsnNode(DUP));
            code.insertBefore(instruction, hook("beforeMonitor", "(Ljava/lang/Object;I)V", site));
        } else if (instruction instanceof MethodInsnNode call && isReplaced(call)) {
            String receiver = call.getOpcode() == INVOKESTATIC ? "" : "Ljava/util/concurrent/locks/Lock;";
            if (call.name.equals("lock") || call.name.equals("tryLock")) {
                code.insertBefore(call, hook("point", "(I)V", site));
            }
            code.set(call, new MethodInsnNode(INVOKESTATIC, HOOKS, call.name, call.desc.replace("(", "(" + receiver)));
        } else if (isShared(instruction)) {
            code.insertBefore(instruction, hook("point", "(I)V", site));
        }
    }

    private static boolean isReplaced(MethodInsnNode call) {
        return switch (call.name + call.desc) {
            case "lock()V", "tryLock()Z", "unlock()V" ->
                LOCK.matcher(call.owner).matches();
            case "nanoTime()J" -> call.owner.equals("java/lang/System");
            case "parkNanos(J)V" -> call.owner.endsWith("/LockSupport");
            default -> false;
        };
    }

    private boolean isShared(AbstractInsnNode instruction) {
        if (instruction instanceof FieldInsnNode field) {
            return sharedFields.computeIfAbsent(field.owner + "." + field.name, key -> isSharedField(field));
        }
        return instruction instanceof MethodInsnNode call
                && !call.name.equals("<init>")
                && SHARED.matcher(call.owner).matches();
    }

    /** A volatile field; or one that is given a concurrent collection, whose calls name only {@code Map} or the like. */
    private boolean isSharedField(FieldInsnNode field) {
        URL source = source(field.owner);
        if (source == null) {
            return false;
        }
        ClassNode owner = parse(source);
        return owner.fields.stream()
                        .anyMatch(found -> found.name.equals(field.name) && (found.access & ACC_VOLATILE) != 0)
                || owner.methods.stream()
                        .flatMap(method -> Arrays.stream(method.instructions.toArray()))
                        .anyMatch(instruction -> instruction instanceof FieldInsnNode put
                                && put.name.equals(field.name)
                                && put.getPrevious() instanceof MethodInsnNode made
                                && made.owner.startsWith("java/util/concurrent/Concurrent"));
    }

    private static InsnList hook(String name, String descriptor, int site) {
        InsnList code = new InsnList();
        code.add(new LdcInsnNode(site));
        code.add(new MethodInsnNode(INVOKESTATIC, HOOKS, name, descriptor));
        return code;
    }

    private static ClassNode parse(URL source) {
        ClassNode type = new ClassNode();
        new ClassReader(read(source)).accept(type, 0);
        return type;
    }

    private static byte[] read(URL source) {
        try {
            return Resources.toByteArray(source);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
