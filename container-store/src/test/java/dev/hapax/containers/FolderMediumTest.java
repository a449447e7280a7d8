package dev.hapax.containers;

class FolderMediumTest extends MediumContract {
    @Override
    protected ContainerMedium open() {
        return new FolderMedium(disk, FOLDER);
    }
}
