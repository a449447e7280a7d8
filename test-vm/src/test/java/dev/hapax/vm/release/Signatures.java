package dev.hapax.vm.release;

import dev.hapax.core.Internal;
import japicmp.cmp.JApiCmpArchive;
import japicmp.cmp.JarArchiveComparator;
import japicmp.cmp.JarArchiveComparatorOptions;
import japicmp.model.AccessModifier;
import japicmp.model.JApiClass;
import japicmp.model.JApiCompatibility;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import javassist.CtBehavior;
import javassist.CtClass;
import javassist.CtMember;
import javassist.Modifier;
import javassist.NotFoundException;

/**
 * Compares two versions' public and protected signatures with japicmp. Only the older version says what is promised:
 * japicmp's own exclusions look at both, so they would let {@link Internal} take a promise back.
 */
final class Signatures {
    private final List<String> breaches = new ArrayList<>();

    private Signatures() {}

    /** What would stop a program that was written against the old jars from linking or compiling, a line each. */
    static List<String> breaches(List<Path> oldJars, List<Path> newJars, List<Path> libraries) {
        JarArchiveComparatorOptions options = new JarArchiveComparatorOptions();
        options.setAccessModifier(AccessModifier.PROTECTED);
        options.setClassPathMode(JarArchiveComparatorOptions.ClassPathMode.TWO_SEPARATE_CLASSPATHS);
        options.setOldClassPath(classPath(oldJars, libraries));
        options.setNewClassPath(classPath(newJars, libraries));
        Signatures signatures = new Signatures();
        for (JApiClass type : new JarArchiveComparator(options).compare(archives(oldJars), archives(newJars))) {
            if (type.getOldClass().filter(Signatures::isPromised).isPresent()) {
                signatures.compare(type);
            }
        }
        return signatures.breaches;
    }

    private void compare(JApiClass type) {
        String name = type.getFullyQualifiedName();
        add(name, type);
        add(name, type.getSuperclass());
        type.getInterfaces().forEach(implemented -> add(name, implemented));
        if (type.getNewClass().filter(Signatures::isInternal).isPresent()) {
            breaches.add(name + ": MARKED_INTERNAL");
        }
        type.getConstructors().forEach(each -> compare(each, each.getOldConstructor(), each.getNewConstructor()));
        type.getMethods().forEach(each -> compare(each, each.getOldMethod(), each.getNewMethod()));
        type.getFields().forEach(each -> compare(each, each.getOldFieldOptional(), each.getNewFieldOptional()));
    }

    private void compare(JApiCompatibility change, Optional<? extends CtMember> old, Optional<? extends CtMember> now) {
        if (old.filter(member -> !isOpen(member.getModifiers()) || member.hasAnnotation(Internal.class))
                .isPresent()) {
            return;
        }
        CtMember member = old.isPresent() ? old.get() : now.orElseThrow();
        String name = member instanceof CtBehavior behavior
                ? behavior.getLongName()
                : member.getDeclaringClass().getName() + "." + member.getName();
        add(name, change);
        if (old.isPresent()
                && now.filter(each -> each.hasAnnotation(Internal.class)).isPresent()) {
            breaches.add(name + ": MARKED_INTERNAL");
        }
    }

    private void add(String name, JApiCompatibility element) {
        element.getCompatibilityChanges().stream()
                .filter(change -> !change.isBinaryCompatible() || !change.isSourceCompatible())
                .forEach(change -> breaches.add(name + ": " + change.getType()));
    }

    private static boolean isPromised(CtClass type) {
        return isOpen(type.getModifiers())
                && !isInternal(type)
                && outer(type).map(Signatures::isPromised).orElse(true);
    }

    private static boolean isOpen(int modifiers) {
        return Modifier.isPublic(modifiers) || Modifier.isProtected(modifiers);
    }

    private static boolean isInternal(CtClass type) {
        CtClass packageInfo = type.getClassPool().getOrNull(type.getPackageName() + ".package-info");
        return type.hasAnnotation(Internal.class) || (packageInfo != null && packageInfo.hasAnnotation(Internal.class));
    }

    private static Optional<CtClass> outer(CtClass type) {
        try {
            return Optional.ofNullable(type.getDeclaringClass());
        } catch (NotFoundException e) {
            throw new IllegalStateException(e);
        }
    }

    private static List<String> classPath(List<Path> jars, List<Path> libraries) {
        return Stream.concat(jars.stream(), libraries.stream())
                .map(Path::toString)
                .toList();
    }

    private static List<JApiCmpArchive> archives(List<Path> jars) {
        return jars.stream()
                .map(jar -> new JApiCmpArchive(jar.toFile(), "n.a."))
                .toList();
    }
}
